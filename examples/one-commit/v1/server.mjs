// GET /tips lists the tips, POST /tips?cents=N adds one, and PUT /tips?id=ID&cents=N corrects one.
import { createServer } from "node:http";
import { setTimeout } from "node:timers";
import pg from "pg";
import { queries, version } from "./tips.mjs";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 4 });
pool.on("error", console.error);

const routes = {
  "GET /ready": () => pool.query(`${queries.list} LIMIT 0`),
  "GET /tips": () => pool.query(queries.list),
  "POST /tips": (query) => pool.query(queries.add, [query.get("cents")]),
  "PUT /tips": (query) => pool.query(queries.correct, [query.get("cents"), query.get("id")]),
};

// Calls still come for a while after SIGTERM, so it ends only once they have stopped.
let ending;
process.on("SIGTERM", () => (ending = setTimeout(() => process.exit(), 5000)));

createServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, "http://tips");
  const route = routes[`${request.method} ${pathname}`];
  const [status, body] = await (route?.(searchParams).then(
    ({ rows }) => [200, { tips: rows }],
    (error) => [500, { error: error.message }],
  ) ?? [404, { error: "No such route." }]);
  if (pathname === "/tips") ending?.refresh();
  response.writeHead(status, { "content-type": "application/json", ...(ending && { connection: "close" }) });
  response.end(JSON.stringify({ version, ...body }));
}).listen(8080);
