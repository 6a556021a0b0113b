import type { Clock } from "../../../change/clock.js";
import { failedWith, type Revision, type Store } from "../store/store.js";
import { CheckpointKeeper, type Claim, restoredError, startAgain } from "./checkpoint-keeper.js";
import type { Position } from "./checkpoint.js";
import { Delivery } from "./delivery.js";
import { type Sink, type SinkSettings, SinkUnavailableError } from "./events.js";
import { TableFilter } from "./table-filter.js";

export interface FeedOptions extends Claim {
  readonly store: Store;
  readonly clock: Clock;
  readonly openSink: (settings: SinkSettings) => Promise<Sink>;
  /** Returns once all that was committed before the call is delivered. */
  readonly once?: boolean | undefined;
  readonly signal: AbortSignal;
  readonly onRetry?: (error: Error) => void;
}

const checkpointIntervalMs = 1000;
const retryMs = 1000;

/**
 * Runs until the signal aborts. It fails at once if the store or the sink cannot be reached at the start; later it
 * waits for them.
 */
export async function runFeed(options: FeedOptions): Promise<void> {
  const filter = new TableFilter(options.tables);
  const keeper = await CheckpointKeeper.claim(options.store, options.clock, options);
  await new Feed(options, keeper, filter).run();
}

function isPassing(error: unknown): error is Error {
  return error instanceof SinkUnavailableError || failedWith(error, "unavailable", "unknownOutcome", "outOfSpace");
}

class Feed {
  private readonly lastRevision: Revision;
  private delivery: Delivery | undefined;

  constructor(
    private readonly options: FeedOptions,
    private readonly keeper: CheckpointKeeper,
    private readonly filter: TableFilter,
  ) {
    this.lastRevision = options.once ? keeper.revision : Infinity;
  }

  async run(): Promise<void> {
    const { clock, signal, onRetry } = this.options;
    while (!signal.aborted) {
      try {
        return await this.attempt();
      } catch (cause) {
        const error = this.explain(cause);
        // The store may be the very problem.
        await this.keeper.report(error.message).catch(() => undefined);
        if (!this.delivery || !isPassing(error)) throw error;
        onRetry?.(error);
        await clock.sleep(retryMs, signal);
      }
    }
  }

  private async attempt(): Promise<void> {
    const { keeper, filter, options } = this;
    const { id: feedId, replace } = keeper.checkpoint;
    const sink = await options.openSink({ feedId, feedName: keeper.name, replace });
    const ending = new AbortController();
    const stop = (): void => ending.abort(options.signal.reason);
    options.signal.addEventListener("abort", stop);
    let ticking: Promise<void> | undefined;
    try {
      if (options.signal.aborted) return;
      const parts = { store: options.store, sink, keeper, filter, signal: ending.signal };
      const delivery = (this.delivery = new Delivery(parts, await this.startingPosition(sink)));
      await delivery.checkpoint();
      ticking = this.keepCheckpointing(delivery, ending.signal).catch((error: unknown) => ending.abort(error));
      await delivery.run(this.lastRevision).catch((error: unknown) => {
        if (!options.signal.aborted || error !== options.signal.reason) throw error;
      });
      await delivery.checkpoint();
    } finally {
      options.signal.removeEventListener("abort", stop);
      ending.abort();
      await ticking;
      await sink.close();
    }
  }

  private async keepCheckpointing(delivery: Delivery, signal: AbortSignal): Promise<void> {
    for (;;) {
      await this.options.clock.sleep(checkpointIntervalMs, signal);
      if (signal.aborted) return;
      await delivery.checkpoint();
    }
  }

  private async startingPosition({ replica }: Sink): Promise<Position> {
    const { checkpoint, name } = this.keeper;
    if (!checkpoint.position) {
      const { revision } = await this.options.store.read([]);
      return { revision, within: { snapshot: true, step: 0 } };
    }
    if (!replica) return this.delivery?.position ?? checkpoint.position;
    if (!replica.mark) throw new Error(`The feed "${name}" has a checkpoint, but not in this database. ${startAgain}`);
    if (replica.mark.sequence > checkpoint.sequence) throw restoredError();
    return replica.mark.position;
  }

  private explain(error: unknown): Error {
    if (failedWith(error, "futureRevision")) return restoredError();
    if (!failedWith(error, "compacted")) return error instanceof Error ? error : new Error(String(error));
    return new Error(
      `The feed "${this.keeper.name}" stands at revision ${this.delivery?.position.revision}, and etcd has compacted ` +
        `the changes since. ${startAgain} A longer --auto-compaction-retention gives feeds more time.`,
    );
  }
}
