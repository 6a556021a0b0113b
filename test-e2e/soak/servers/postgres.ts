import { startServer, type TestDatabase } from "../../support/postgres.js";
import { postgresWords } from "../generated/postgres-words.js";
import type { Client, Lane, SoakServer } from "./server.js";

const settings = { synchronous_commit: "off", full_page_writes: "off", jit: "off", max_connections: 200 };

/** What pg_dump would print of a generated case, at a small part of its cost. */
const definitions = `
  WITH ours AS (SELECT * FROM pg_class WHERE oid >= 16384 AND relnamespace::regnamespace::text !~ '^(pg_|schemastep$)')
  SELECT concat_ws(' ', oid::regclass, relkind, relpersistence, relreplident, reloptions, relacl, relowner::regrole,
    obj_description(oid, 'pg_class'), CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) END) AS line FROM ours
  UNION ALL SELECT concat_ws(' ', attrelid::regclass, rank() OVER (PARTITION BY attrelid ORDER BY attnum), attname,
    format_type(atttypid, atttypmod), attcollation::regcollation, attnotnull, attidentity, attgenerated, attstorage,
    attstattarget, pg_get_expr(adbin, adrelid), col_description(attrelid, attnum))
    FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attrelid = ANY (ARRAY(SELECT oid FROM ours WHERE relkind = 'r')) AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT concat_ws(' ', pg_get_indexdef(indexrelid), indisvalid, indisclustered, indisreplident)
    FROM pg_index JOIN ours ON oid = indrelid
  UNION ALL SELECT concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(k.oid))
    FROM pg_constraint k JOIN ours ON ours.oid = conrelid
  UNION ALL SELECT concat_ws(' ', pg_get_triggerdef(t.oid), tgenabled)
    FROM pg_trigger t JOIN ours ON ours.oid = tgrelid WHERE NOT tgisinternal
  UNION ALL SELECT concat_ws(' ', sequencename, data_type, max_value, last_value) FROM pg_sequences WHERE schemaname = 'public'`;
const rowQueries = `SELECT format('SELECT %L || t::text AS line FROM %s t', relname, oid::regclass) AS line
  FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace`;

export async function startPostgres(): Promise<SoakServer> {
  const started = await startServer(15, { auth: "trust", settings });
  const server: SoakServer = {
    name: "postgres",
    engine: "postgres",
    words: postgresWords,
    stopsWriters: /EXECUTE statement;|^CREATE TRIGGER/,
    codeOf: (error) => error.code,
    isRefusal: ({ code }) => /^(22|23|42703)/.test(code),
    passingCodes: ["40P01"],
    bearsKills: true,
    openLane: async () => laneOn(server, await started.createDatabase()),
    stop: () => started.stop(),
  };
  return server;
}

async function laneOn(server: SoakServer, database: TestDatabase): Promise<Lane> {
  const twinDatabase = await database.twin();
  const clients = await Promise.all([twinDatabase, database, database, database].map(clientOf));
  const [twin, real, ...writers] = clients;
  const inBoth = (task) => Promise.all([task(real), task(twin)]);
  const waiters = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  return {
    ...{ server, real, twin, writers },
    login: { url: `${database.url}?sslmode=disable`, password: database.password },
    prepare: async (schema) =>
      void (await inBoth((one) => one.query(`DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${schema}`))),
    dumps: () => inBoth(dump),
    kill: (session) => real.query(`SELECT pg_terminate_backend(${session.announcedPid})`),
    hasWaiter: async () => (await real.query(waiters))[0].count > 0,
    close: () => Promise.all(clients.map((client) => client.close())),
  };
}

async function clientOf(database: TestDatabase): Promise<Client> {
  const client = await database.connect();
  const replyOf = ({ rowCount, rows, fields }) => ({
    count: rowCount ?? 0,
    rows,
    columns: fields.map(({ name, dataTypeID, dataTypeModifier }) => `${name} ${dataTypeID} ${dataTypeModifier}`),
  });
  return { query: async (sql) => [await client.query(sql)].flat().map(replyOf), close: () => client.end() };
}

async function dump(client: Client): Promise<string> {
  const linesOf = async (sql: string) => (await client.query(sql))[0].rows.map(({ line }) => line);
  const all = [definitions, ...(await linesOf(rowQueries))].join(" UNION ALL ");
  return (await linesOf(all)).sort().join("\n");
}
