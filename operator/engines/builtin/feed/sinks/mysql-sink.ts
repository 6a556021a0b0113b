import { createHash } from "node:crypto";
import { foldName } from "../../schema/definitions.js";
import { quoteString } from "../../schema/quote.js";
import { startAgain } from "../checkpoint-keeper.js";
import {
  type Mark,
  type SchemaEvent,
  type Sink,
  type SinkSettings,
  SinkUnavailableError,
  type Transaction,
} from "../events.js";
import { checksToAdd, type Statement, statementsFor } from "../statements.js";
import { Concessions } from "./concessions.js";
import { MysqlConnection, type MysqlTarget, RefusedError } from "./mysql-connection.js";
import { ReplicaChecks } from "./replica-checks.js";
import { rowStatements } from "./row-statements.js";

const ownDatabase = "schemastep_feed";
const stateTable = `${ownDatabase}.checkpoints`;
const reservedDatabases = new Set([ownDatabase, "mysql", "sys", "information_schema", "performance_schema"]);
const lockWaitSeconds = 40;

const unknownDatabase = 1049;
const tableExists = 1050;
const unknownTable = 1146;

/** Stored in the sink as JSON. */
interface State extends Mark {
  /** DDL is not transactional, so the way through the next event's statements is noted as it goes. */
  readonly ddl?: {
    readonly done: number;
    /** Set while the next statement may be running: a digest of what it changes, from before. */
    readonly evidence?: string | undefined;
  };
}

/** Applies the feed to a MySQL-compatible database, each change exactly once. */
export class MysqlSink implements Sink {
  readonly replica: { readonly mark: Mark | undefined };
  /** After a failure, only a new connection can tell what the server holds. */
  private failure: Error | undefined;
  private readonly checks: ReplicaChecks;

  private constructor(
    private readonly connection: MysqlConnection,
    private readonly settings: SinkSettings,
    private readonly warn: (message: string) => void,
    private state: State | undefined,
  ) {
    this.replica = { mark: state };
    this.checks = new ReplicaChecks(connection, warn);
  }

  static async open(target: MysqlTarget, settings: SinkSettings, warn: (message: string) => void): Promise<MysqlSink> {
    const connection = await MysqlConnection.open(target);
    try {
      return new MysqlSink(connection, settings, warn, await takeState(connection, settings, warn));
    } catch (error) {
      connection.close();
      if (!(error instanceof RefusedError)) throw error;
      throw new Error(`The feed cannot keep its place in ${stateTable} of the sink: ${error.message}`, {
        cause: error,
      });
    }
  }

  writeRows(transactions: readonly Transaction[], mark: Mark): Promise<void> {
    return this.attempt("rows", async () => {
      await this.applyRows(transactions);
      await this.save(mark);
      await this.connection.query("COMMIT");
    });
  }

  writeSchema(event: SchemaEvent, mark: Mark): Promise<void> {
    return this.attempt("a schema change", async () => {
      refuseReserved(event);
      const statements = statementsFor(event, { replace: this.settings.replace, replica: true });
      for (const [index, statement] of statements.entries()) {
        if (index >= (this.state?.ddl?.done ?? 0)) await this.runOnce(statement, index);
      }
      for (const checks of checksToAdd(event)) await this.checks.add(checks);
      await this.save(mark);
    });
  }

  flush(mark: Mark): Promise<void> {
    const stays = JSON.stringify(mark.position) === JSON.stringify(this.state?.position);
    return this.attempt("the checkpoint", () => this.save(stays ? { ...this.state, ...mark } : mark));
  }

  close(): Promise<void> {
    this.connection.close();
    return Promise.resolve();
  }

  private async attempt(what: string, work: () => Promise<void>): Promise<void> {
    if (this.failure) throw this.failure;
    try {
      await work();
    } catch (error) {
      this.failure = error instanceof RefusedError ? explain(what, error) : (error as Error);
      throw this.failure;
    }
  }

  /** Leaves the transaction open. */
  private async applyRows(transactions: readonly Transaction[], concessions = this.concessions()): Promise<void> {
    await this.connection.query("BEGIN");
    for (const { sql, lenient, inserts } of rowStatements(transactions)) {
      try {
        await (lenient ? this.connection.queryLeniently(sql) : this.connection.query(sql));
      } catch (error) {
        if (!(error instanceof RefusedError) || !inserts) throw error;
        await concessions.admitRows(inserts.table, inserts.rows, error);
        return this.applyRows(transactions, concessions);
      }
    }
  }

  private concessions(): Concessions {
    return new Concessions(this.connection, this.checks, this.warn);
  }

  private async runOnce(statement: Statement, index: number): Promise<void> {
    const { evidence: tables, dropsChecks = [] } = statement;
    const earlier = this.state?.ddl?.evidence;
    if (earlier === undefined || earlier === (await this.digestOf(tables ?? []))) {
      if (earlier !== undefined) await this.note({ done: index });
      for (const checks of dropsChecks) await this.checks.drop(checks);
      if (tables) await this.note({ done: index, evidence: await this.digestOf(tables) });
      await this.execute(statement).catch(async (error: unknown) => {
        // Whatever someone now does to put this right must not be taken for the statement's own work.
        if (error instanceof RefusedError) await this.note({ done: index });
        throw error;
      });
    }
    await this.note({ done: index + 1 });
  }

  private async execute({ sql, alters, dropsDatabase }: Statement): Promise<void> {
    if (dropsDatabase !== undefined) {
      const theirs = `SELECT 1 FROM information_schema.tables WHERE table_schema=${quoteString(dropsDatabase)} LIMIT 1`;
      if ((await this.connection.query(theirs)).length > 0) {
        return this.warn(`The sink keeps the database ${dropsDatabase}, which holds tables that are not the feed's.`);
      }
    }
    if (alters) await this.concessions().alter(alters);
    else await this.connection.queryLeniently(sql);
  }

  private async digestOf(tables: readonly string[]): Promise<string> {
    const definitions: string[] = [];
    for (const table of tables) {
      const rows = await this.connection.query(`SHOW CREATE TABLE ${table}`).catch(noneIfMissing);
      // A restart of the server may move the counter.
      definitions.push(String(rows?.[0]?.[1]).replace(/^(\) ENGINE=\w+) AUTO_INCREMENT=\d+/m, "$1"));
    }
    return createHash("sha256").update(JSON.stringify(definitions)).digest("hex");
  }

  private async note(ddl: State["ddl"]): Promise<void> {
    if (this.state) await this.save({ ...this.state, ddl });
  }

  private async save(state: State): Promise<void> {
    const values = [this.settings.feedId, this.settings.feedName, JSON.stringify(state)].map(quoteString);
    await this.connection.query(`REPLACE INTO ${stateTable} (id, name, state) VALUES (${values.join(",")})`);
    this.state = state;
  }
}

function noneIfMissing(error: unknown): undefined {
  if (!(error instanceof RefusedError) || ![unknownDatabase, unknownTable].includes(error.code)) throw error;
}

/** The lock outlasts a killed feed for as long as its last statement runs, so what is read here is final. */
async function takeState(
  connection: MysqlConnection,
  { feedId }: SinkSettings,
  warn: (message: string) => void,
): Promise<State | undefined> {
  const lock = async (seconds: number): Promise<boolean> =>
    Number((await connection.query(`SELECT GET_LOCK(${quoteString(`schemastep ${feedId}`)}, ${seconds})`))[0]?.[0]) ===
    1;
  if (!(await lock(5))) {
    warn("Waiting for the sink to finish with an earlier run of this feed.");
    if (!(await lock(lockWaitSeconds)))
      throw new SinkUnavailableError("The sink is still busy with an earlier run of this feed.");
  }
  const rows = await connection
    .query(`SELECT state FROM ${stateTable} WHERE id=${quoteString(feedId)}`)
    .catch(noneIfMissing);
  if (rows) return rows[0] && (JSON.parse(String(rows[0][0])) as State);
  await connection.query(`CREATE DATABASE IF NOT EXISTS ${ownDatabase}`);
  await connection.query(
    `CREATE TABLE IF NOT EXISTS ${stateTable} (id VARCHAR(32) PRIMARY KEY, name VARCHAR(253) NOT NULL, ` +
      "state MEDIUMTEXT NOT NULL) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4",
  );
  return undefined;
}

function refuseReserved({ databases }: SchemaEvent): void {
  const name = databases.map(({ after }) => after?.name).find((each) => each && reservedDatabases.has(foldName(each)));
  if (name)
    throw new Error(`The sink needs its database ${name} for itself. Leave ours out with --table '!${name}.*'.`);
}

function explain(what: string, error: RefusedError): Error {
  const remedy =
    error.code === tableExists
      ? "Drop or rename that table in the sink, or pass --replace to have the feed drop it."
      : `Once the cause is removed, the feed goes on from here. If it cannot be: ${startAgain}`;
  return new Error(`The sink refused ${what}: ${error.message}. ${remedy}`, { cause: error });
}
