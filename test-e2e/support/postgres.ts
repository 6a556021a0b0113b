// Real PostgreSQL servers, and databases on them that belong to a role which is no superuser.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import pg from "pg";
import { embeddedPostgres, startPostgres } from "../../hack/postgres.mjs";
import { attempt, projectRoot, run } from "./tools.js";
import { waitFor } from "./wait.js";

export const debianBin = "/usr/lib/postgresql/15/bin";
export const versions = [15, 18];
/** The one that gets every test. `make chaos` names the other. */
export const mainVersion = Number(process.env.POSTGRES_VERSION ?? 15);

/** Whether the row of a table of tests runs on that version: a sample does where it only repeats the main one. */
export const runsOn = (version: number, row: number) => version === mainVersion || row % 5 === 0;

const token = () => randomBytes(6).toString("hex");

/** A server on loopback that ends with `stop`. */
export async function startServer(version = 15, options = {}) {
  const password = options.password ?? token();
  const bin = version === 15 ? debianBin : embeddedPostgres();
  const server = await startPostgres({ ...options, bin, password, settings: { fsync: "off", ...options.settings } });
  const clients = version === 15 ? debianBin : (await run("hack/postgres-clients.sh", [])).trim();
  return Object.assign(new TestServer(server.port, password, clients), server);
}

export class TestServer {
  readonly admin: TestDatabase;

  constructor(
    readonly port: number,
    password: string,
    /** The folder of psql and pg_dump. */
    readonly clients = debianBin,
  ) {
    this.admin = new TestDatabase(this, "postgres", "postgres", password);
  }

  async createRole() {
    const [user, password] = [`role_${token()}`, `secret-${token()}`];
    await this.admin.query(`CREATE ROLE ${user} LOGIN PASSWORD '${password}'`);
    return { user, password };
  }

  async createDatabase(sql?: string): Promise<TestDatabase> {
    const { user, password } = await this.createRole();
    const database = new TestDatabase(this, `db_${token()}`, user, password);
    await this.admin.query(`CREATE DATABASE ${database.name} OWNER ${user}`);
    if (sql) await database.psql(sql);
    return database;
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
    return this.urlAt(`127.0.0.1:${this.server.port}`);
  }

  urlAt(address: string): string {
    return `postgres://${this.user}@${address}/${this.name}`;
  }

  as({ user, password }): TestDatabase {
    return new TestDatabase(this.server, this.name, user, password);
  }

  get asSuperuser(): TestDatabase {
    return this.as(this.server.admin);
  }

  async connect(settings = {}): Promise<pg.Client> {
    const { user, password, name: database } = this;
    const client = new pg.Client({ host: "127.0.0.1", port: this.server.port, user, password, database, ...settings });
    // The next query reports a connection that was lost while idle.
    client.on("error", () => {});
    await client.connect();
    return client;
  }

  async query(sql: string, parameters?: unknown[]) {
    const client = await this.connect();
    return (await client.query(sql, parameters).finally(() => client.end())).rows;
  }

  /** The first column of the first row. */
  async value(sql: string, parameters?: unknown[]) {
    return Object.values((await this.query(sql, parameters))[0] ?? {})[0];
  }

  /** One of PostgreSQL's own programs. */
  tool(name: string, args: readonly string[], input?: string): Promise<string> {
    return run(`${this.server.clients}/${name}`, [...args, this.url], { input, env: { PGPASSWORD: this.password } });
  }

  psql(sql: string): Promise<string> {
    return this.tool("psql", ["--no-psqlrc", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1"], sql);
  }

  /** A database of the same owner that starts out the same. Nobody may be connected to this one. */
  async twin(): Promise<TestDatabase> {
    const twin = new TestDatabase(this.server, `${this.name}_twin`, this.user, this.password);
    await this.server.admin.query(`CREATE DATABASE ${twin.name} TEMPLATE ${this.name} OWNER ${this.user}`);
    return twin;
  }

  /** The schema, and a digest of each table's rows in an order of their own. Only the journal is left out. */
  async dump(): Promise<string> {
    const schema = await this.tool("pg_dump", ["--exclude-schema=schemastep", "--exclude-table-data=*.*"]);
    const rows = await this.psql(`
      SELECT format('SELECT %L, count(*), md5(string_agg(md5(t::text), '''' ORDER BY md5(t::text) COLLATE "C")) FROM %s t',
        oid::regclass, oid::regclass) FROM pg_class WHERE relkind = 'r'
        AND relnamespace::regnamespace::text !~ '^(pg_|information_schema$|schemastep$)' ORDER BY oid::regclass::text \\gexec
      SELECT sequencename, last_value FROM pg_sequences ORDER BY 1`);
    // These differ each time. A pg_dump that is older than its server also prints the server's stamp on each column.
    return (
      schema.replace(/^(\\(un)?restrict .*|ALTER .* SET \(pg_attver=\d+\);)\n|(, )?pg_attver=\d+(, )?/gm, "") + rows
    );
  }

  /** Runs a command of the CLI on it. */
  cli([command, ...args]: readonly string[], { input = undefined, url = this.url, env = {} } = {}) {
    return attempt(process.execPath, ["dist/cli.js", command, "--url", url, ...args], {
      input,
      env: { PGPASSWORD: this.password, ...env },
    });
  }

  /** Starts one, for a test that interrupts it. */
  start([command, ...args]: readonly string[], url = this.url) {
    const env = { ...process.env, PGPASSWORD: this.password };
    const child = spawn(process.execPath, ["dist/cli.js", command, "--url", url, ...args], { cwd: projectRoot, env });
    let output = "";
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding("utf8").on("data", (text) => (output += text));
    const ended = once(child, "close").then(([code]) => ({ code, output }));
    const says = (pattern: RegExp) =>
      waitFor(`${pattern}`, () => pattern.test(output), { explain: () => output, intervalMs: 20 });
    return { child, ended, says };
  }
}
