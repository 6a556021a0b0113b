import { type Flavour, startServer, type TestDatabase } from "../../support/mysql-database.js";
import { mysqlWords } from "../generated/mysql-words.js";
import type { Client, Lane, SoakServer } from "./server.js";

const flags = [
  "--max-connections=300",
  "--thread-cache-size=100",
  "--innodb-stats-persistent=0",
  "--innodb-sync-spin-loops=0",
];
const [deadlock, definitionChanged] = ["1213", "1412"];
const notNullOrUnsigned = 1 | 32;

export async function startMysql(name: string, flavour: Flavour): Promise<SoakServer> {
  const started = await startServer(flavour, flags);
  const server: SoakServer = {
    name,
    engine: "mysql",
    words: mysqlWords,
    stopsWriters: /^LOCK TABLES/,
    codeOf: (error) => String(error.errno),
    isRefusal: ({ sqlState }) => /^(22|23|42S22)/.test(sqlState),
    passingCodes: [deadlock, definitionChanged],
    // MariaDB misreads the triggers of a table that it is opening, and in a rename it loses them.
    bearsKills: !started.isMariadb,
    openLane: async () => laneOn(server, await started.createDatabase()),
    stop: async () => started.stop(),
  };
  return server;
}

async function laneOn(server: SoakServer, database: TestDatabase): Promise<Lane> {
  const twinDatabase = await database.twin("");
  const clients = await Promise.all([twinDatabase, database, database, database].map(clientOf));
  const [twin, real, ...writers] = clients;
  // The other has the default, REPEATABLE READ.
  await writers[1].query("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED");
  // The list of InnoDB's transactions may be stale, but these two are not.
  const waiters = `SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE LIKE 'Waiting for %lock'
    UNION ALL SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND ID <> CONNECTION_ID() AND INFO LIKE '%FOR UPDATE'`;
  return {
    ...{ server, real, twin, writers },
    login: { url: database.url, password: database.password },
    prepare: async (schema) => void (await Promise.all([real, twin].map((client) => prepare(client, schema)))),
    dumps: () => Promise.all([database.dump(), twinDatabase.dump()]),
    // It may have ended by itself.
    kill: (session) => real.query(`KILL ${session.id}`).catch(() => undefined),
    hasWaiter: async () => (await real.query(waiters))[0].count > 0,
    close: () => Promise.all(clients.map((client) => client.close())),
  };
}

async function prepare(client: Client, schema: string) {
  const names = (await client.query("SHOW TABLES"))[0].rows.map((row) => Object.values(row)[0]);
  const tables = names.filter((name) => !name.startsWith("schemastep_")).map(mysqlWords.quote);
  const drop = `SET foreign_key_checks = 0; DROP TABLE ${tables.join(", ")}; SET foreign_key_checks = 1;`;
  if (tables.length > 0) await client.query(drop);
  // In a list of statements, MySQL would keep the semicolon as part of a trigger.
  for (const sql of schema.split(/;\s*(?=CREATE TRIGGER)/)) await client.query(sql);
}

async function clientOf(database: TestDatabase): Promise<Client> {
  const connection = await database.connect({ trace: false, disableEval: true });
  await connection.query("SET NAMES utf8mb4");
  const replyOf = (result, fields) => ({
    count: result.affectedRows ?? result.length,
    rows: fields ? result : [],
    columns: (fields ?? []).map(
      (one) => `${one.name} ${one.columnType} ${one.columnLength} ${one.decimals} ${one.flags & notNullOrUnsigned}`,
    ),
  });
  const query = async (sql: string) => {
    const [results, fields] = await connection.query(sql);
    const isOne = !Array.isArray(results) || fields?.[0]?.name !== undefined;
    return isOne ? [replyOf(results, fields)] : results.map((result, at) => replyOf(result, fields?.[at]));
  };
  return { query, close: () => connection.destroy() };
}
