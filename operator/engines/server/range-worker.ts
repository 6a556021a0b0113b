// A worker on one range, whatever the server: its batches or its task, each under the range's lock and the owner's orders.
import { type Clock, systemClock } from "../../change/clock.js";
import { StatementError, toChangeError } from "../../change/errors.js";
import { restAfter } from "../../change/pacer.js";
import { type Batches, type RangeEnd, type WorkerOptions, workThrough } from "../../change/range-loop.js";
import type { BatchSize } from "./batch-size.js";
import type { Orders, Range } from "./journal.js";

export type Tried = Awaited<ReturnType<Batches["runBatch"]>>;

export const workerPollMs = 200;

/** Gives each worker that `open` makes a connection of its own. */
export async function workOnRange<Session extends { close(): void }>(
  connect: () => Promise<Session>,
  open: (session: Session, clock: Clock) => Promise<Batches | undefined>,
  options: WorkerOptions,
): Promise<RangeEnd> {
  let session: Session | undefined;
  // A task has no batch to end with. The server notices that its client has gone.
  const close = (): void => session?.close();
  const reopen = async (): Promise<Batches | undefined> => {
    close();
    return open((session = await connect()), options.clock ?? systemClock);
  };
  options.signal?.addEventListener("abort", close);
  try {
    const onRetry = (error: Error): void => void (options.signal?.aborted || options.onRetry?.(error));
    return await workThrough(reopen, { ...options, onRetry });
  } finally {
    options.signal?.removeEventListener("abort", close);
    close();
  }
}

export abstract class RangeWorker implements Batches {
  protected constructor(
    protected readonly clock: Clock,
    private readonly isInOwner: boolean,
  ) {}

  abstract runBatch(): Promise<Tried>;

  /** Runs `act` in a transaction that has locked the range, if it is still there. */
  protected abstract withRange(act: (range?: Range, orders?: Orders | null) => Promise<Tried>): Promise<Tried>;
  protected abstract save(range: Range, busyMs?: number): Promise<void>;

  /** A batch and its checkpoint are one transaction, which the server ends if the worker freezes. */
  protected runRows(size: BatchSize, take: (range: Range, rows: number) => Promise<Range>): Promise<Tried> {
    return this.ifActive(async (range, { speed }) => {
      if (!speed) return { restMs: workerPollMs };
      const began = this.clock.now();
      const next = await take(range, size.next(speed));
      const busyMs = this.clock.now() - began;
      size.took(busyMs);
      await this.save(next, busyMs);
      const rows = next.rowsDone - range.rowsDone;
      return next.done ? "done" : { restMs: restAfter(busyMs, rows, speed.share, speed.rowsPerSecond) };
    });
  }

  /** Whoever ends the work also ends the connection with the lock, so nothing starts after the check that follows it. */
  protected async runTask(hasJobLock: boolean, perform: (connections: number) => Promise<void>): Promise<Tried> {
    let connections = 1;
    const standing = await this.ifActive((_, orders) => {
      connections = orders.connections ?? 1;
      return Promise.resolve({ restMs: workerPollMs });
    });
    if (!hasJobLock || typeof standing === "string") return standing;
    await perform(connections);
    return this.ifActive((range) => this.end({ ...range, done: true }));
  }

  /** After a batch that was rolled back for a client's row lock. */
  protected giveWay(message: string): Promise<Tried> {
    return this.ifActive(async (range) => {
      await this.save({ ...range, wait: { tries: (range.wait?.tries ?? 0) + 1, message } });
      return { restMs: workerPollMs * this.clock.random() };
    });
  }

  /** Leaves the error where the owner finds it. `placed` says which statement it is about. */
  protected fail(error: unknown, placed: (error: StatementError) => StatementError): Promise<Tried> {
    if (!(error instanceof StatementError) || this.isInOwner) throw error;
    return this.ifActive((range) => this.end({ ...range, error: toChangeError(placed(error)) }));
  }

  private ifActive(act: (range: Range, orders: Orders) => Promise<Tried>): Promise<Tried> {
    return this.withRange(async (range, orders) => {
      if (range?.error) return "failed";
      if (range?.done) return "done";
      return range && orders?.active.includes(range.range) ? act(range, orders) : "stopped";
    });
  }

  private async end(range: Range): Promise<RangeEnd> {
    await this.save(range);
    return range.error ? "failed" : "done";
  }
}
