// Runs `schemastep demo` on an embedded PostgreSQL that lasts as long as the demo.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { embeddedPostgres, startPostgres } from "./postgres.mjs";

// Ctrl-C reaches the demo too, and the server must outlast its tidying up.
process.on("SIGINT", () => {});
const password = randomBytes(16).toString("hex");
const server = await startPostgres({ bin: embeddedPostgres(), password });
try {
  const url = `postgres://postgres@127.0.0.1:${server.port}/postgres?sslmode=disable`;
  const demo = spawn(process.execPath, ["dist/cli.js", "demo", "--url", url, ...process.argv.slice(2)], {
    env: { ...process.env, PGPASSWORD: password },
    stdio: "inherit",
  });
  process.on("SIGTERM", () => demo.kill());
  process.exitCode = (await once(demo, "exit"))[0] ?? 1;
} finally {
  await server.stop();
}
