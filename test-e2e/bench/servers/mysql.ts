import { startServer, TestDatabase } from "../../support/mysql-database.js";
import type { BenchServer } from "./server.js";

/** They undo what makes the tests' servers quick. Each keeps its own default for the binary log: MySQL has one. */
const durable = {
  MySQL: [
    ...["--innodb-flush-method=fsync", "--innodb-doublewrite=ON", "--innodb-log-writer-threads=ON"],
    ...["--innodb-redo-log-capacity=1G", "--innodb-stats-persistent=1", "--performance-schema=ON"],
    ...["--log-bin=binlog", "--log-bin-trust-function-creators=1"],
  ],
  MariaDB: ["--innodb-log-file-size=1G", "--innodb-file-per-table=1", "--skip-debug-no-sync"],
};

export async function startMysqlBench(kind: "MySQL" | "MariaDB", cacheMiB: number): Promise<BenchServer> {
  const flavour = kind === "MySQL" ? "MySQL 8.0" : "MariaDB 10.11";
  const flags = [...durable[kind], `--innodb-buffer-pool-size=${cacheMiB}M`, "--innodb-flush-log-at-trx-commit=1"];
  const server = await startServer(flavour, flags);
  const database = await server.createDatabase();
  const { name, user, password } = database;
  const digits =
    "(SELECT 0 d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)";
  await database.script(`CREATE TABLE thousand (n int PRIMARY KEY);
    INSERT INTO thousand SELECT 100 * a.d + 10 * b.d + c.d FROM ${digits} a, ${digits} b, ${digits} c`);
  return {
    kind,
    database,
    login: { hosts: ["127.0.0.1"], port: server.port, user, password },
    env: { MYSQL_PWD: password },
    widen: "ALTER TABLE sbtest1 MODIFY id BIGINT NOT NULL AUTO_INCREMENT",
    async load(rows) {
      const inserts = [];
      for (let first = 1; first <= rows; first += 100_000) {
        inserts.push(`INSERT INTO sbtest1 SELECT id, CRC32(id) % ${rows}, RPAD(id, 119, '-c'), RPAD(id, 59, '-p')
          FROM (SELECT ${first} + 1000 * a.n + b.n AS id FROM thousand a STRAIGHT_JOIN thousand b WHERE a.n < 100) ids
          WHERE id <= ${rows} ORDER BY id;`);
      }
      await database.script(`DROP TABLE IF EXISTS sbtest1;
        CREATE TABLE sbtest1 (id int NOT NULL AUTO_INCREMENT PRIMARY KEY, k int NOT NULL DEFAULT 0,
          c char(120) NOT NULL DEFAULT '', pad char(60) NOT NULL DEFAULT '');
        ${inserts.join("\n")}
        CREATE INDEX k_1 ON sbtest1 (k);
        ANALYZE TABLE sbtest1`);
      await server.admin.query(`FLUSH TABLES ${name}.sbtest1 FOR EXPORT; UNLOCK TABLES`);
    },
    async startReplica() {
      const replica = await startServer(flavour, [...flags, "--server-id=2", "--relay-log=relay", "--skip-log-bin"]);
      const source = `MASTER_HOST = '127.0.0.1', MASTER_PORT = ${server.port}, MASTER_USER = 'root'`;
      await replica.admin.query(`CHANGE MASTER TO ${source}; START SLAVE`);
      const copy = new TestDatabase(replica, name, user, password);
      return { database: copy, flags: ["--replica", copy.url], stop: async () => replica.stop() };
    },
    stop: async () => server.stop(),
  };
}
