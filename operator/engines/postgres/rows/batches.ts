// Runs an UPDATE or DELETE on the next rows of a range. Clients wait for the rows that it has locked, so it stays short.
import type { Range } from "../../server/journal.js";
import { listed } from "../../server/lock-patience.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Batches } from "../plan.js";
import { qualified } from "../shadow/names.js";
import { lockHolders } from "../steps/holders.js";
import { batchMark } from "./fill-trigger.js";
import { takeBatch, within } from "./key-ranges.js";

const firstSize = 500;
const longestBatchMs = 100;

export class BatchRunner {
  private size = firstSize;

  constructor(
    private readonly session: Session,
    private readonly batches: Batches,
    private readonly jobId: number,
  ) {}

  /** In the transaction that has locked the range. */
  async run(range: Range, mostRows: number): Promise<Range> {
    const { session, batches } = this;
    const { head, condition, alias, role, maxLockWaitMs } = batches;
    this.size = Math.min(this.size, mostRows);
    const limits = {
      // Well within deadlock_timeout, so that in a deadlock it is we who let go.
      lock_timeout: `${Math.ceil(this.aimMs)}`,
      // One row takes as long as it takes.
      statement_timeout: this.size === 1 ? "0" : `${Math.ceil(0.9 * maxLockWaitMs)}`,
      idle_in_transaction_session_timeout: `${Math.max(1000, maxLockWaitMs)}`,
    };
    const next = await takeBatch(session, batches, range, this.size, async (batch) => {
      await apply(session, { ...limits, ...batchMark(this.jobId), role }, { locally: true });
      await session.run(`${head} WHERE (${condition}) AND ${within(batches, batch, `${alias}.`)}`);
      await session.query("SET CONSTRAINTS ALL IMMEDIATE; RESET ROLE; SET LOCAL statement_timeout = 0");
    });
    return { ...next, wait: undefined };
  }

  took(ms: number): void {
    this.size = Math.ceil(this.size * Math.min(2, Math.max(0.5, this.aimMs / Math.max(1, ms))));
  }

  /** After a batch that was rolled back. A smaller one gets as far as the row that is in the way. */
  async gaveWay(range: Range): Promise<Range> {
    this.size = Math.ceil(this.size / 4);
    const holders = await lockHolders(this.session, [{ table: qualified(this.batches.table), exclusive: true }]);
    const old = holders.filter(({ ageMs = Infinity }) => ageMs > this.aimMs);
    const by = old.length > 0 ? `, which may be held by ${listed(old)}` : "";
    const message = `A batch waits for rows of ${this.batches.table.name}${by}. Clients are not held up.`;
    return { ...range, wait: { tries: (range.wait?.tries ?? 0) + 1, message } };
  }

  private get aimMs(): number {
    return Math.min(longestBatchMs, this.batches.maxLockWaitMs / 4);
  }
}
