import { execFileSync } from "node:child_process";
import { debianBin, startServer, TestDatabase } from "../../support/postgres.js";
import type { BenchServer } from "./server.js";

export async function startPostgresBench(cacheMiB: number): Promise<BenchServer> {
  const settings = { fsync: "on", shared_buffers: `${cacheMiB}MB`, max_wal_size: "8GB" };
  const server = await startServer(15, { settings });
  const { admin } = server;
  const database = await server.createDatabase();
  const { name, user, password } = database;
  return {
    kind: "PostgreSQL",
    database,
    login: { driver: "pgsql", hosts: ["127.0.0.1"], port: server.port, user, password },
    env: { PGPASSWORD: password },
    widen: "ALTER TABLE sbtest1 ALTER id TYPE bigint",
    async load(rows) {
      await database.psql(`DROP TABLE IF EXISTS sbtest1;
        CREATE TABLE sbtest1 (id serial, k integer NOT NULL DEFAULT 0, c char(120) NOT NULL DEFAULT '', pad char(60) NOT NULL DEFAULT '');
        INSERT INTO sbtest1 SELECT id, abs(hashint4(id) % ${rows}), rpad(id::text, 119, '-c'), rpad(id::text, 59, '-p')
          FROM generate_series(1, ${rows}) id;
        ALTER TABLE sbtest1 ADD PRIMARY KEY (id);
        CREATE INDEX k_1 ON sbtest1 (k);
        VACUUM ANALYZE sbtest1`);
      await admin.query("CHECKPOINT");
    },
    walBytes: async () => Number(await admin.value("SELECT pg_current_wal_insert_lsn() - '0/0'")),
    async startReplica() {
      await admin.query(`GRANT pg_read_all_stats TO ${user}`);
      const prepare = (data: string, options: object) =>
        execFileSync(`${debianBin}/pg_basebackup`, ["-D", data, "-R", "--checkpoint=fast", "-d", admin.url], {
          ...options,
          env: { PGPASSWORD: admin.password },
        });
      const standby = await startServer(15, { password: admin.password, prepare, settings });
      return { database: new TestDatabase(standby, name, user, password), flags: [], stop: standby.stop };
    },
    stop: server.stop,
  };
}
