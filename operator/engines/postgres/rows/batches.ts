// Runs an UPDATE or DELETE on the next rows of a range. Clients wait for the rows that it has locked, so it stays short.
import { BatchSize } from "../../server/batch-size.js";
import type { Range } from "../../server/journal.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Batches } from "../plan.js";
import { qualified } from "../shadow/names.js";
import { lockHolders } from "../steps/holders.js";
import { batchMark } from "./fill-trigger.js";
import { takeBatch, within } from "./key-ranges.js";

export class BatchRunner {
  readonly size: BatchSize;

  constructor(
    private readonly session: Session,
    private readonly batches: Batches,
    private readonly jobId: number,
  ) {
    this.size = BatchSize.ofRowChanges(batches.maxLockWaitMs);
  }

  /** In the transaction that has locked the range. */
  async run(range: Range, size: number): Promise<Range> {
    const { session, batches } = this;
    const { head, condition, alias, role, maxLockWaitMs } = batches;
    const limits = {
      // Well within deadlock_timeout, so that in a deadlock it is we who let go.
      lock_timeout: `${Math.ceil(this.size.aimMs)}`,
      // One row takes as long as it takes.
      statement_timeout: size === 1 ? "0" : `${Math.ceil(0.9 * maxLockWaitMs)}`,
      idle_in_transaction_session_timeout: `${Math.max(1000, maxLockWaitMs)}`,
    };
    const next = await takeBatch(session, batches, range, size, async (batch) => {
      await apply(session, { ...limits, ...batchMark(this.jobId), role }, { locally: true });
      await session.run(`${head} WHERE (${condition}) AND ${within(batches, batch, `${alias}.`)}`);
      await session.query("SET CONSTRAINTS ALL IMMEDIATE; RESET ROLE; SET LOCAL statement_timeout = 0");
    });
    return { ...next, wait: undefined };
  }

  async gaveWay(): Promise<string> {
    const { table } = this.batches;
    return this.size.gaveWay(
      table.name,
      await lockHolders(this.session, [{ table: qualified(table), exclusive: true }]),
    );
  }
}
