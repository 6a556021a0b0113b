// What the faults need to know of MySQL and MariaDB.
import { type Flavour, startServer, TestDatabase } from "../../support/mysql-database.js";
import { run } from "../../support/tools.js";
import { seededRows } from "./clients.js";

const flags = [
  "--log-bin=binlog",
  "--binlog-format=ROW",
  "--sync-binlog=0",
  "--log-bin-trust-function-creators=1",
  // Or a server that is killed would lose acknowledged writes by itself.
  "--innodb-flush-log-at-trx-commit=2",
];
const swapLock = /LOCK TABLES .*schemastep_\d+_new/;

export const mysqlOf = (flavour: Flavour) => ({
  name: flavour,
  engine: "mysql",
  passwordVariable: "MYSQL_PWD",
  journalTable: (name) => `schemastep_${name}`,
  start: () => startServer(flavour, [...flags, "--server-id=1"]),
  processOf: (server) => server.process,
  urlAt: (database, host, port) => database.urlAt(port).replace("127.0.0.1", host),
  on: (server, { name, user, password }) => new TestDatabase(server, name, user, password),
  script: (database, sql) => database.script(sql),

  schemaFor: () => `
    CREATE TABLE accounts (id int PRIMARY KEY, amount int NOT NULL, visits int, note text, KEY by_amount (amount));
    INSERT INTO accounts VALUES ${Array.from({ length: seededRows }, (_, at) => `(${2 * at + 2}, ${at}, 0, 'note ${at}')`)};
    CREATE TABLE receipts (id int PRIMARY KEY);
    CREATE TABLE audit (id bigint, amount int);
    CREATE TRIGGER audited AFTER UPDATE ON accounts FOR EACH ROW
      INSERT INTO audit SELECT NEW.id, NEW.amount FROM DUAL WHERE NEW.amount <> OLD.amount;
    ANALYZE TABLE accounts;`,
  widen: "ALTER TABLE accounts MODIFY id bigint",
  openSnapshot: "START TRANSACTION WITH CONSISTENT SNAPSHOT",
  requests: {
    addTriggers: [/CREATE +TRIGGER `~schemastep_\d+_log_/],
    copyBatch: [/INSERT INTO \S+schemastep_\d+_new/],
    underSwapLock: [swapLock, /schemastep_\d+_log/],
    swap: [/RENAME TABLE `db\w+`\.`accounts`/],
  },

  async createDatabase(server) {
    const database = await server.createDatabase();
    return { database, application: await server.createUser(`SELECT, INSERT, UPDATE, DELETE ON ${database.name}.*`) };
  },

  twinOf: (database, sql) => database.twin(sql),

  drop: ({ server, name }) => server.admin.query(`DROP DATABASE ${name}; DROP DATABASE IF EXISTS ${name}twin`),

  setPassword: ({ server, user }, password) => server.admin.query(`ALTER USER ${user}@'%' IDENTIFIED BY '${password}'`),

  /** Of what is made from now on. */
  async startReplica({ admin, port }) {
    const replica = await startServer(flavour, [...flags, "--server-id=2", "--relay-log=relay", "--read-only"]);
    // A replica with a past of its own gives its tables other IDs than the primary does.
    await replica.admin.query("CREATE DATABASE past; CREATE TABLE past.t (id int)");
    const [{ File, Position }] = await admin.query("SHOW MASTER STATUS");
    await replica.admin.query(`CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port}, MASTER_USER = 'root',
      MASTER_LOG_FILE = '${File}', MASTER_LOG_POS = ${Position}; START SLAVE`);
    return replica;
  },

  stopReplicating: ({ admin }) => admin.query("STOP SLAVE"),

  promote: ({ admin }) => admin.query("RESET SLAVE ALL; SET GLOBAL read_only = 0"),

  dump({ server, name }) {
    const program = server.client.replace(/mysql$/, "mysqldump").replace(/mariadb$/, "mariadb-dump");
    const login = ["--no-defaults", "--host=127.0.0.1", `--port=${server.port}`, "--user=root"];
    return run(program, [...login, "--single-transaction", "--skip-comments", name]);
  },

  /** In the place of the database. */
  async restore({ server, name }, dump) {
    await server.admin.script(`DROP DATABASE IF EXISTS ${name}; CREATE DATABASE ${name}; USE ${name};\n${dump}`);
  },
});
