import { SqlError } from "../../../../mysql-text/sql-error.js";
import { isDdl, type Statement } from "../../sql/ast.js";
import type { ParsedStatement } from "../../sql/parse.js";
import { StoreError } from "../../store/store.js";
import { type Charset, utf8mb4 } from "../charsets.js";
import { describeStatement } from "../execute/execute.js";
import { parseOne } from "../parse-one.js";
import { isStreamed, ok, type Result, type ResultColumn, type Row, type TypedValue } from "../result.js";
import type { SessionOptions, SqlSession } from "../sql-session.js";
import { nullValue } from "../typed-values.js";
import { Attempt, type StatementInput } from "./attempt.js";
import { clientError, endsTransaction } from "./client-error.js";
import { Diagnostics } from "./diagnostics.js";
import { runDdl } from "./run-ddl.js";
import { runStatement } from "./run-statement.js";
import type { Peer, Runtime } from "./runtime.js";
import { SessionState } from "./session-state.js";
import { isSessionStatement, runSessionStatement, useDatabase } from "./session-statements.js";
import { isAboutSession, showSession, showsDiagnostics } from "./show-session.js";
import { asSleep, sleep } from "./sleep.js";

const noParameters: readonly TypedValue[] = [];

/** Takes each statement from start to finish: hands it to what runs it, and can interrupt it. */
export class Session implements SqlSession, Peer {
  activity: { sql: string | undefined; since: number };
  private state: SessionState;
  /** Replaced only once it has aborted, because making one costs as much as parsing a small statement. */
  private interruption = new AbortController();
  private timeLimit: AbortController | undefined;
  private life: "open" | "endsWhenIdle" | "closed" = "open";
  private lastFailure: SqlError | undefined;

  constructor(
    private readonly runtime: Runtime,
    readonly id: number,
    private readonly options: SessionOptions,
    private readonly onClose: () => void,
  ) {
    this.state = new SessionState(runtime, id, options, options.database);
    this.activity = { sql: undefined, since: runtime.clock.now() };
  }

  get host(): string {
    return this.state.host;
  }

  get database(): string | undefined {
    return this.state.database;
  }

  get inTransaction(): boolean {
    return this.state.control.active;
  }

  get autocommit(): boolean {
    return this.state.settings.autocommit;
  }

  get timeZone(): string {
    return this.state.settings.timeZone;
  }

  get clientCharset(): Charset {
    return this.state.settings.clientCharset;
  }

  get resultsCharset(): Charset {
    return this.state.settings.resultsCharset ?? utf8mb4;
  }

  get warningCount(): number {
    return this.state.diagnostics.count;
  }

  async query(sql: string, parameters?: readonly TypedValue[]): Promise<Result> {
    let parsed;
    try {
      parsed = parseOne(sql);
    } catch (error) {
      throw this.noteFailure(error);
    }
    return parsed ? this.execute(parsed, parameters) : ok;
  }

  async execute(parsed: ParsedStatement, parameters = noParameters): Promise<Result> {
    const { statement } = parsed;
    const input = this.start(parsed, parameters);
    try {
      const result = await this.dispatch(parsed, input);
      this.state.rowCount = result.kind === "ok" ? result.affectedRows : -1;
      if (result.kind === "rows") {
        if (isStreamed(result.rows)) return { ...result, rows: this.stream(result.rows, statement, input) };
        this.state.rowsReturned = result.rows.length;
      }
      this.finish(statement, input);
      return result;
    } catch (error) {
      throw this.fail(statement, input, error);
    }
  }

  async describe({ statement, parameterCount }: ParsedStatement): Promise<readonly ResultColumn[]> {
    if (isDdl(statement) || isSessionStatement(statement) || isAboutSession(statement)) return [];
    const { cache, clock } = this.runtime;
    if (!cache.confirmed) await cache.confirm();
    const described = asSleep(statement)?.rest ?? statement;
    const parameters = new Array<TypedValue>(parameterCount).fill(nullValue);
    const input = { parameters, now: clock.now(), signal: this.freshSignal() };
    try {
      return await describeStatement(described, new Attempt(this.state, input));
    } catch {
      await cache.refresh();
      return describeStatement(described, new Attempt(this.state, input));
    }
  }

  useDatabase(name: string): Promise<void> {
    return useDatabase(name, this.state);
  }

  noteFailure(error: unknown): SqlError {
    if (error === this.lastFailure && this.lastFailure) return this.lastFailure;
    this.state.diagnostics = new Diagnostics();
    return this.record(error);
  }

  reset(): void {
    this.state.control.rollback();
    this.state = new SessionState(this.runtime, this.id, this.options, this.state.database);
  }

  interrupt(): void {
    this.interruption.abort(new SqlError(1317, "70100", "Query execution was interrupted"));
  }

  close(): void {
    this.life = "closed";
    this.interrupt();
    this.timeLimit?.abort();
    this.state.control.rollback();
    this.onClose();
  }

  /** Closes the session from outside, and tells whoever holds it. */
  end(): void {
    if (this.life === "closed") return;
    this.close();
    this.options.onEnd?.();
  }

  endWhenIdle(): void {
    if (this.life === "open") this.life = "endsWhenIdle";
    if (this.activity.sql === undefined && !this.inTransaction) this.end();
  }

  private start({ statement, text }: ParsedStatement, parameters: readonly TypedValue[]): StatementInput {
    const { state } = this;
    const now = this.runtime.clock.now();
    this.activity = { sql: text, since: now };
    if (!showsDiagnostics(statement)) {
      state.previousDiagnostics = state.diagnostics;
      state.diagnostics = new Diagnostics();
    }
    const signal = this.freshSignal();
    if (statement.kind === "select" && state.settings.maxSelectMs > 0) this.limitTime(state.settings.maxSelectMs);
    return { parameters, now, signal };
  }

  private async dispatch(parsed: ParsedStatement, given: StatementInput): Promise<Result> {
    const { state } = this;
    const { cache, ddl } = this.runtime;
    const { statement, text, parameterCount } = parsed;
    if (this.life === "closed") throw new SqlError(1053, "08S01", "This session has ended. Connect again.");
    if (given.parameters.length !== parameterCount) throw wrongParameterCount(parameterCount, given.parameters.length);
    // Variables are read without waiting, and these few live in the cluster.
    const input = mayReadReorg(statement, text) ? { ...given, reorg: await ddl.reorgDefaults() } : given;

    if (isAboutSession(statement)) return showSession(statement, state, input);
    if (isSessionStatement(statement)) {
      await runSessionStatement(statement, state, input);
      return ok;
    }
    if (!cache.confirmed) await cache.confirm();
    if (isDdl(statement)) {
      await runDdl(statement, text, state, input.signal);
      return ok;
    }
    // No fence guards a look at the catalog itself.
    if (statement.kind === "show") await cache.refresh();
    const pause = asSleep(statement);
    if (pause) await sleep(pause.seconds, new Attempt(state, input));
    return runStatement(pause?.rest ?? statement, state, input);
  }

  private async *stream(
    batches: AsyncIterable<readonly Row[]>,
    statement: Statement,
    input: StatementInput,
  ): AsyncIterable<readonly Row[]> {
    let failed = false;
    this.state.rowsReturned = 0;
    try {
      for await (const batch of batches) {
        input.signal.throwIfAborted();
        this.state.rowsReturned += batch.length;
        yield batch;
      }
    } catch (error) {
      failed = true;
      if (endsTransaction(error)) this.state.control.rollback();
      throw this.fail(statement, input, error);
    } finally {
      if (!failed) this.finish(statement, input);
    }
  }

  private fail(statement: Statement, input: StatementInput, error: unknown): SqlError {
    const failure = this.record(error);
    this.state.rowCount = -1;
    this.finish(statement, input, failure.code);
    return failure;
  }

  private finish(statement: Statement, input: StatementInput, errorCode?: number): void {
    const { clock, counters, observer } = this.runtime;
    this.activity = { sql: undefined, since: clock.now() };
    this.timeLimit?.abort();
    counters.statements++;
    observer.statement?.(statement.kind, (this.activity.since - input.now) / 1000, errorCode);
    if (this.life === "endsWhenIdle") this.endWhenIdle();
  }

  private record(error: unknown): SqlError {
    if (!(error instanceof SqlError || error instanceof StoreError)) this.runtime.observer.error?.(error);
    const failure = (this.lastFailure = clientError(error));
    this.state.diagnostics.add({ level: "Error", code: failure.code, message: failure.message });
    return failure;
  }

  private freshSignal(): AbortSignal {
    if (this.interruption.signal.aborted) this.interruption = new AbortController();
    return this.interruption.signal;
  }

  private limitTime(ms: number): void {
    const { signal } = (this.timeLimit = new AbortController());
    void this.runtime.clock.sleep(ms, signal).then(() => {
      const message = "Query execution was interrupted, maximum statement execution time exceeded";
      if (!signal.aborted) this.interruption.abort(new SqlError(3024, "HY000", message));
    });
  }
}

function mayReadReorg({ kind }: Statement, text: string): boolean {
  return (kind === "select" || kind === "set") && /@@(\w+\.)?`?tidb_ddl_/i.test(text);
}

function wrongParameterCount(wanted: number, given: number): SqlError {
  if (given === 0) return new SqlError(1064, "42000", "A ? stands for a parameter, and this statement was given none.");
  return new SqlError(1210, "HY000", `The statement has ${wanted} parameters, and was given ${given}.`);
}
