// What the faults need to know of PostgreSQL.
import { execFileSync } from "node:child_process";
import { debianBin, startServer, TestDatabase } from "../../support/postgres.js";
import { waitFor } from "../../support/wait.js";
import { seededRows } from "./clients.js";

const version = 15;
const copyBatch = /INSERT INTO "schemastep_\d+_\d+"\."accounts"/;
const swap = /DROP TABLE "public"\."accounts"/;

export const postgres = {
  name: "PostgreSQL 15",
  engine: "postgres",
  passwordVariable: "PGPASSWORD",
  journalTable: (name) => `schemastep.${name}`,
  start: () => startServer(version),
  processOf: (server) => server,
  urlAt: (database, host, port) => database.urlAt(`${host}:${port}`),
  on: (server, { name, user, password }) => new TestDatabase(server, name, user, password),
  script: (database, sql) => database.psql(sql),

  schemaFor: (application) => `
    CREATE TABLE accounts (id int PRIMARY KEY, amount int NOT NULL, visits int, note text);
    CREATE INDEX by_amount ON accounts (amount);
    INSERT INTO accounts SELECT 2 * n, n, 0, 'note ' || n FROM generate_series(1, ${seededRows}) n;
    CREATE TABLE receipts (id int PRIMARY KEY);
    CREATE TABLE audit (id bigint, amount int);
    CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN INSERT INTO audit VALUES (NEW.id, NEW.amount); RETURN NULL; END';
    CREATE TRIGGER audited AFTER UPDATE OF amount ON accounts FOR EACH ROW EXECUTE FUNCTION audit();
    GRANT SELECT, INSERT, UPDATE, DELETE ON accounts, receipts, audit TO ${application};
    ANALYZE accounts;`,
  widen: "ALTER TABLE accounts ALTER id TYPE bigint",
  openSnapshot: "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1",
  requests: {
    addTriggers: [/CREATE TRIGGER "schemastep_/],
    copyBatch: [copyBatch],
    underSwapLock: [swap],
    swap: [swap, /COMMIT\b/],
  },

  async createDatabase(server) {
    return { database: await server.createDatabase(), application: await server.createRole() };
  },

  async twinOf(database, sql) {
    const twin = this.on(database.server, { ...database, name: `${database.name}_twin` });
    await database.server.admin.query(`CREATE DATABASE ${twin.name} OWNER ${twin.user}`);
    await twin.psql(`BEGIN; ${sql}; COMMIT`);
    return twin;
  },

  async drop({ server, name }) {
    for (const one of [name, `${name}_twin`]) await server.admin.query(`DROP DATABASE IF EXISTS ${one} WITH (FORCE)`);
  },

  setPassword: ({ server, user }, password) => server.admin.query(`ALTER ROLE ${user} PASSWORD '${password}'`),

  async startReplica({ admin: { password, url } }) {
    const prepare = (data, options) =>
      execFileSync(`${debianBin}/pg_basebackup`, ["-D", data, "-R", "--checkpoint=fast", "--no-sync", "-d", url], {
        ...options,
        env: { PGPASSWORD: password },
      });
    return startServer(version, { password, prepare });
  },

  async stopReplicating({ admin }) {
    await admin.psql("ALTER SYSTEM SET primary_conninfo = ''; SELECT pg_reload_conf()");
    await waitFor("the stream to end", async () => (await admin.query("TABLE pg_stat_wal_receiver")).length === 0);
  },

  promote: ({ admin }) => admin.query("SELECT pg_promote()"),

  dump: (database) => database.tool("pg_dump", []),

  /** In the place of the database. */
  async restore(database, dump) {
    const { server, name, user } = database;
    await server.admin.query(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
    await server.admin.query(`CREATE DATABASE ${name} OWNER ${user}`);
    await database.psql(dump);
  },
};
