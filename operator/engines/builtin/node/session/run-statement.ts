import { type ExecutedStatement, executeStatement } from "../execute/execute.js";
import { isStreamed, type Result, type Row } from "../result.js";
import { Attempt, type StatementInput } from "./attempt.js";
import { endsTransaction } from "./client-error.js";
import { Diagnostics } from "./diagnostics.js";
import { Retry } from "./retry.js";
import type { SessionState } from "./session-state.js";

/** Runs a statement of the executor's atomically, and again for as long as its client need not know. */
export async function runStatement(
  statement: ExecutedStatement,
  state: SessionState,
  input: StatementInput,
): Promise<Result> {
  const { runtime, control } = state;
  const transaction = control.forStatement(state.settings);
  const retry = new Retry(runtime, input.now + 1000 * state.settings.retrySeconds, input.signal);
  try {
    for (;;) {
      const mark = transaction.mark();
      const { version } = runtime.cache.catalog;
      const startedAt = runtime.clock.now();
      const attempt = new Attempt(state, input, transaction);
      try {
        const result = await withFirstBatch(await executeStatement(statement, attempt));
        input.signal.throwIfAborted();
        if (!transaction.mode.explicit && transaction.rows.hasWrites) await transaction.rows.commit(runtime.committer);
        if (transaction.rows.snapshot !== undefined || transaction.rows.hasWrites)
          runtime.load.record(runtime.clock.now() - startedAt);
        state.lastInsertId = attempt.lastInsertId;
        return result;
      } catch (error) {
        transaction.undo(mark);
        if (!(await retry.prepare({ error, startedAt, version, fresh: mark.fresh }))) {
          if (endsTransaction(error)) control.rollback();
          throw error;
        }
      }
      input.signal.throwIfAborted();
      state.diagnostics = new Diagnostics();
      runtime.counters.retries++;
      runtime.observer.retried?.();
    }
  } finally {
    if (!transaction.mode.explicit) transaction.end();
  }
}

/** The first read meets the fence, and must do so while the client has seen nothing yet. */
async function withFirstBatch(result: Result): Promise<Result> {
  if (result.kind === "ok" || !isStreamed(result.rows)) return result;
  const batches = result.rows[Symbol.asyncIterator]();
  const first = await batches.next();
  return { ...result, rows: first.done ? [] : prepend(first.value, batches) };
}

async function* prepend(first: readonly Row[], rest: AsyncIterator<readonly Row[]>): AsyncIterable<readonly Row[]> {
  try {
    yield first;
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
  } finally {
    await rest.return?.();
  }
}
