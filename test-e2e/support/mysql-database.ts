// Real MySQL and MariaDB servers, and databases on them whose user has only the documented grants.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { startMariadb } from "./mariadb.js";
import { mysqlFolder, startMysql } from "./mysql.js";
import type { SqlServer } from "./sql-server.js";
import { attempt, run } from "./tools.js";

export type Flavour = "MySQL 8.0" | "MariaDB 10.11" | "MariaDB 11.4";

/** `make chaos` sets MYSQL_FLAVOUR, to run every test on MariaDB 11.4. */
export const flavours = (process.env.MYSQL_FLAVOUR?.split(",") ?? ["MySQL 8.0", "MariaDB 10.11"]) as Flavour[];

const token = () => randomBytes(6).toString("hex");

export async function startServer(flavour: Flavour, flags: readonly string[] = []): Promise<TestServer> {
  if (flavour === "MySQL 8.0") return new TestServer(await startMysql(flags), `${await mysqlFolder()}/bin/mysql`);
  const base = flavour === "MariaDB 11.4" ? (await run("hack/mariadb.sh", [])).trim() : undefined;
  return new TestServer(await startMariadb(flags, base), "mariadb");
}

export class TestServer {
  readonly admin: TestDatabase;
  readonly port: number;
  readonly isMariadb: boolean;

  constructor(
    readonly process: Pick<SqlServer, "port" | "connect"> & Partial<SqlServer>,
    /** The server's own client. */
    readonly client: string,
  ) {
    [this.port, this.isMariadb] = [process.port, client === "mariadb"];
    this.admin = new TestDatabase(this, "mysql", "root", "");
  }

  async createUser(...grants: string[]) {
    const [user, password] = [`user_${token()}`, `secret-${token()}`];
    const granting = grants.map((grant) => `GRANT ${grant} TO ${user}@'%';`);
    await this.admin.query(`CREATE USER ${user}@'%' IDENTIFIED BY '${password}'; ${granting.join(" ")}`);
    return { user, password };
  }

  async createDatabase(sql?: string): Promise<TestDatabase> {
    const name = `db${token()}`;
    await this.admin.query(`CREATE DATABASE ${name}`);
    const grants = [`ALL ON ${name}.*`, `ALL ON ${name}twin.*`, "ALL ON `schemastep\\_%`.*", "PROCESS ON *.*"];
    const { user, password } = await this.createUser(...grants);
    const database = new TestDatabase(this, name, user, password);
    if (sql) await database.script(sql);
    return database;
  }

  stop() {
    return this.process.stop?.();
  }
}

export class TestDatabase {
  constructor(
    readonly server: TestServer,
    readonly name: string,
    readonly user: string,
    readonly password: string,
  ) {}

  get url(): string {
    return this.urlAt(this.server.port);
  }

  /** With no TLS, which would only slow the tests down. */
  urlAt(port: number, parameters = "?ssl-mode=DISABLED"): string {
    return `mysql://${this.user}@127.0.0.1:${port}/${this.name}${parameters}`;
  }

  as({ user, password }): TestDatabase {
    return new TestDatabase(this.server, this.name, user, password);
  }

  async connect(options = {}) {
    const { user, password, name: database } = this;
    const login = { user, password, database, allowPublicKeyRetrieval: true, flags: ["-IGNORE_SPACE"] };
    const connection = await this.server.process.connect({ ...login, multipleStatements: true, ...options });
    // The next query reports a connection that was lost while idle.
    return connection.on("error", () => {});
  }

  async query(sql: string) {
    const connection = await this.connect();
    return (await connection.query(sql).finally(() => connection.destroy()))[0];
  }

  /** The first column of the first row. */
  async value(sql: string) {
    return Object.values((await this.query(sql))[0] ?? {})[0];
  }

  /** Through the server's own client. */
  script(sql: string): Promise<string> {
    const login = ["--host=127.0.0.1", `--port=${this.server.port}`, `--user=${this.user}`, this.name];
    const flags = ["--no-defaults", "--default-character-set=utf8mb4", "--comments", "--skip-column-names", ...login];
    return run(this.server.client, flags, { input: sql, env: { MYSQL_PWD: this.password } });
  }

  /** A second database of the same user, on which `sql` has run. */
  async twin(sql: string): Promise<TestDatabase> {
    const twin = new TestDatabase(this.server, `${this.name}twin`, this.user, this.password);
    await this.query(`CREATE DATABASE ${twin.name}`);
    await twin.script(sql);
    return twin;
  }

  /** Every definition, and the bytes of every row. Only the journal is left out. */
  async dump(): Promise<string> {
    const connection = await this.connect({ rowsAsArray: true });
    const rows = async (sql: string) => (await connection.query(sql))[0] as string[][];
    const catalog = (columns: string, view: string, schema: string, order: string) =>
      rows(`SELECT ${columns} FROM information_schema.${view} WHERE ${schema} = DATABASE() ORDER BY ${order}`);
    const quoted = (name: string) => `\`${name.replaceAll("`", "``")}\``;
    try {
      const columns = await catalog(
        "TABLE_NAME, COLUMN_NAME, DATA_TYPE",
        "COLUMNS",
        "TABLE_SCHEMA",
        "ORDINAL_POSITION",
      );
      const lines = [];
      for (const [table, type] of (await rows("SHOW FULL TABLES")).filter(
        ([name]) => !name.startsWith("schemastep_"),
      )) {
        lines.push((await rows(`SHOW CREATE TABLE ${quoted(table)}`))[0][1]);
        const values = columns
          .filter(([owner]) => owner === table)
          .map(([, name, family]) => `${quoted(name)}${`${family}` === "float" ? " + 0e0" : ""}`)
          .map(
            (value) => `IF(${value} IS NULL, 'null', CONCAT('=', CONVERT(HEX(CAST(${value} AS BINARY)) USING ascii)))`,
          );
        if (type === "VIEW") continue;
        const found = await rows(`SELECT CONCAT_WS(' ', ${values.join(", ")}) FROM ${quoted(table)}`);
        lines.push(
          ...found
            .map(([row]) =>
              `${row}`.replace(/=(\w*)/g, (_, hex) => JSON.stringify(Buffer.from(hex, "hex").toString("latin1"))),
            )
            .sort(),
        );
      }
      const trigger =
        "TRIGGER_NAME, EVENT_OBJECT_TABLE, ACTION_TIMING, EVENT_MANIPULATION, ACTION_ORDER, ACTION_STATEMENT";
      const manner = "DEFINER, SQL_MODE, CHARACTER_SET_CLIENT, COLLATION_CONNECTION";
      lines.push(...(await catalog(`${trigger}, ${manner}`, "TRIGGERS", "TRIGGER_SCHEMA", "1")));
      lines.push(...(await catalog(`ROUTINE_NAME, ROUTINE_DEFINITION, ${manner}`, "ROUTINES", "ROUTINE_SCHEMA", "1")));
      return lines.join("\n").replaceAll(this.name, "database");
    } finally {
      connection.destroy();
    }
  }

  /** Runs a command of the CLI on it. */
  cli([command, ...args]: readonly string[], { input = undefined, url = this.url, env = {} } = {}) {
    return attempt(process.execPath, ["dist/cli.js", command, "--url", url, ...args], {
      input,
      env: { MYSQL_PWD: this.password, ...env },
    });
  }
}

/**
 * A relay that shows `fate` each statement. For "crash" the server runs it, and then every connection breaks before the
 * reply is passed on. What follows it in the same packet is lost, as in a crash of the server. A promise holds the statement back until it settles.
 */
export async function startRelay(
  target: number,
  fate: (sql: string) => "crash" | undefined | false | Promise<unknown>,
) {
  const sockets = new Set<Socket>();
  const relay = { port: 0, isDown: false, close: () => (breakAll(), once(listener.close(), "close")) };
  const breakAll = () => {
    relay.isDown = true;
    for (const socket of sockets) socket.destroy();
  };
  const listener = createServer({ noDelay: true }, (client) => {
    if (relay.isDown) return void client.destroy();
    const server = connect({ port: target, host: "127.0.0.1", noDelay: true });
    let isDoomed = false;
    for (const [one, other] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(one.on("error", () => {}).on("close", () => (sockets.delete(one), other.destroy())));
    }
    client.on("data", (data) => {
      // MySQL's query attributes put two bytes before the text.
      const start = data[5] === 0 ? 7 : 5;
      const statements = data[3] === 0 && data[4] === 3 ? data.toString("utf8", start).split("\n;\n") : [];
      for (const [at, sql] of statements.entries()) {
        const verdict = fate(sql.replace("/* schemastep */ ", ""));
        if (verdict instanceof Promise) return void verdict.then(() => server.write(data));
        if (!(isDoomed = verdict === "crash")) continue;
        data = data.subarray(0, start + Buffer.byteLength(statements.slice(0, at + 1).join("\n;\n")));
        data.writeUIntLE(data.length - 4, 0, 3);
        break;
      }
      server.write(data);
    });
    server.on("data", (data) => (isDoomed ? breakAll() : client.write(data)));
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  return Object.assign(relay, { port: (listener.address() as AddressInfo).port });
}
