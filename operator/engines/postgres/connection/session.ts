import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import pg from "pg";
import type { Address } from "../../server/address.js";
import { lostAfterSeconds, watchSilence } from "../../server/watch-silence.js";
import { connectFailure, lacksTls, queryFailure, unavailable } from "./failures.js";

export const applicationName = "schemastep";
const connectMs = 10_000;
/** A server that says nothing for this long is taken for gone. */
const usualDeadlineMs = 20_000;

/** IDs and counts are small enough. Keys are always read as text. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** Planning a query of the catalog costs more than running it, so the server keeps this many plans. */
const mostPrepared = 200;
const preparedNames = new Map<string, string>();

function preparedNameOf(sql: string): string | undefined {
  if (!preparedNames.has(sql) && preparedNames.size < mostPrepared)
    preparedNames.set(sql, `schemastep_${preparedNames.size}`);
  return preparedNames.get(sql);
}

/** One connection. Every failure is a `ServerError` or a `DatabaseError`. */
export class Session {
  isBroken = false;
  /** Infinity for work that takes as long as the table is large. */
  deadlineMs = usualDeadlineMs;
  onNotice: ((message: string) => void) | undefined;
  /** Only where the server process is ours alone. */
  mayPrepare = false;
  /** The server process, where it is known to be ours alone. */
  pid: number | undefined;
  private hasCommitted = false;
  private deferred: string[] = [];
  /** Why the server ended the connection while no query was under way. */
  private farewell: Error | undefined;

  private constructor(
    private readonly client: pg.Client,
    readonly address: Address,
  ) {
    client.on("error", (error) => {
      this.farewell ??= error;
      this.isBroken = true;
    });
    client.on("notice", ({ message = "" }) => this.onNotice?.(message));
  }

  /** Tries with and without TLS as libpq does for the same sslmode. */
  static async open(address: Address, name: string): Promise<Session> {
    const { sslMode } = address;
    const withTls = sslMode !== "disable" && sslMode !== "allow";
    try {
      return await Session.connect(address, name, withTls).catch((error: unknown) => {
        const wantsOther = lacksTls(error) || (error as { code?: string }).code === "28000";
        if (!wantsOther || (sslMode !== "prefer" && sslMode !== "allow")) throw error;
        return Session.connect(address, name, !withTls).catch((second: unknown) => {
          throw lacksTls(second) ? error : second;
        });
      });
    } catch (error) {
      throw connectFailure(error, address);
    }
  }

  private static async connect(address: Address, name: string, withTls: boolean): Promise<Session> {
    const { host, port, user, database } = address;
    const client = new pg.Client({
      host,
      port,
      user,
      database,
      // A function, as an empty string would send the library to $PGPASSWORD and ~/.pgpass.
      password: () => address.password,
      ssl: withTls && tlsOptions(address),
      application_name: name,
      connectionTimeoutMillis: connectMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types,
      pipeline: true,
    });
    const session = new Session(client, address);
    await client.connect().catch((error: unknown) => {
      session.close();
      throw error;
    });
    return session;
  }

  /** The process that the server named at the start. Behind a pooler it is no real one. */
  get announcedPid(): number {
    return (this.client as pg.Client & { processID: number }).processID;
  }

  /** Without parameters, `sql` may hold several statements, and the rows are the last one's. */
  async query<Row>(sql: string, parameters: readonly unknown[] = []): Promise<Row[]> {
    const results = await (parameters.length === 0
      ? this.awaited(this.client.query([...this.deferred.splice(0), sql].join(";\n")))
      : this.afterDeferred(() =>
          this.client.query({
            name: this.mayPrepare ? preparedNameOf(sql) : undefined,
            text: sql,
            values: [...parameters],
          }),
        ));
    return [results].flat().at(-1)!.rows as Row[];
  }

  /** Sent with the next statement, which then fails for it. So it is for a transaction, where nothing runs after a failure. */
  defer(sql: string): void {
    this.deferred.push(sql);
  }

  async one<Row>(sql: string, parameters: readonly unknown[] = []): Promise<Row> {
    return (await this.query<Row>(sql, parameters))[0]!;
  }

  /** Exactly one statement, whatever the text holds. Gives the number of rows, and keeps none. */
  run(sql: string, values: readonly unknown[] = []): Promise<number> {
    const start = (): Promise<number> =>
      new Promise<number>((resolve, reject) => {
        const query = new pg.Query({ text: sql, values: [...values], queryMode: "extended" } as pg.QueryConfig);
        query.on("row", () => {}).on("error", reject);
        query.on("end", (result) => resolve(result.rowCount ?? 0));
        this.client.query(query);
      });
    return this.afterDeferred(start);
  }

  /** Rolls back whatever `task` has not committed itself. */
  async tentatively<Result>(task: () => Promise<Result>, isolation = "READ COMMITTED"): Promise<Result> {
    this.hasCommitted = false;
    this.defer(`BEGIN ISOLATION LEVEL ${isolation}`);
    try {
      return await task();
    } finally {
      this.onNotice = undefined;
      this.deferred = [];
      if (!this.isBroken && !this.hasCommitted) await this.query("ROLLBACK").catch(() => this.close());
    }
  }

  async commit(): Promise<void> {
    await this.query("COMMIT");
    this.hasCommitted = true;
  }

  transaction<Result>(task: () => Promise<Result>, isolation?: string): Promise<Result> {
    const committing = async (): Promise<Result> => {
      const result = await task();
      await this.commit();
      return result;
    };
    return this.tentatively(committing, isolation);
  }

  async patiently<Result>(task: () => Promise<Result>): Promise<Result> {
    const before = this.deadlineMs;
    this.deadlineMs = Infinity;
    try {
      return await task();
    } finally {
      this.deadlineMs = before;
    }
  }

  /** Waits for no answer, as the server may be silent. */
  close(): void {
    this.isBroken = true;
    this.client.end().catch(() => {});
    setTimeout(() => this.client.connection.stream.destroy(), 1000).unref();
  }

  private async afterDeferred<Result>(start: () => Promise<Result>): Promise<Result> {
    const first = this.deferred.length > 0 ? this.client.query(this.deferred.splice(0).join(";\n")) : undefined;
    return (await this.awaited(Promise.all([first, start()])))[1];
  }

  private async awaited<Result>(answer: Promise<Result>): Promise<Result> {
    let silence: string | undefined;
    const giveUp = (cause: string) => (): void => {
      silence = cause;
      this.close();
    };
    const timer =
      this.deadlineMs === Infinity
        ? undefined
        : setTimeout(giveUp(`it gave no answer for ${this.deadlineMs / 1000} s`), this.deadlineMs);
    const unwatch = watchSilence(() => this.isForgotten(), giveUp("its answer was lost"));
    try {
      return await answer;
    } catch (error) {
      if (silence) throw unavailable(this.address, silence);
      const failure = queryFailure(this.farewell ?? error, this.address);
      if ("trouble" in failure) this.close();
      throw failure;
    } finally {
      clearTimeout(timer);
      unwatch();
    }
  }

  private async isForgotten(): Promise<boolean> {
    if (this.pid === undefined) return false;
    const other = await Session.open(this.address, applicationName);
    const sql = `SELECT FROM pg_catalog.pg_stat_activity WHERE pid = $1 AND pid <> pg_backend_pid() AND usename = session_user
      AND (state NOT LIKE 'idle%' OR state_change > now() - interval '${lostAfterSeconds} s')`;
    return (await other.query(sql, [this.pid]).finally(() => other.close())).length === 0;
  }
}

function tlsOptions({ sslMode, ca, host }: Address): ConnectionOptions {
  const isFull = sslMode === "verify-full";
  return {
    ...(ca && { ca }),
    rejectUnauthorized: isFull || ca !== undefined,
    checkServerIdentity: (_, certificate) => (isFull ? checkServerIdentity(host, certificate) : undefined),
  };
}
