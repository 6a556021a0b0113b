import { systemClock } from "../../../../change/clock.js";
import { compacted } from "../refusals.js";
import type { KeyEvent, KeyRange, Revision, WatchBatch, WatchOptions } from "../store.js";
import type { Cluster } from "./cluster.js";
import { needsNewToken, refusalIn, replyTooLarge } from "./errors.js";
import type { Member } from "./member.js";
import type { EtcdStatus } from "./status.js";
import { encodeProbe } from "./txn-request.js";
import { eventsOf, headerOf, type RawEvent } from "./watch-message.js";
import type { Wire } from "./wire.js";

const progressIntervalMs = 250;
const maxFailuresInARow = 5;
const reconnectMs = 100;
const deliveryBytes = 2 ** 20;
/** About what a decoded event takes besides its values. */
const eventBytes = 200;

/** Follows a range across reconnections. It reads only when asked for more, so etcd keeps the backlog. */
export class EtcdWatch implements AsyncIterable<readonly WatchBatch[]> {
  private position: Revision;
  private failures = 0;
  /** A last resort, for a message past gRPC's 2 GiB: the time that etcd takes to cut one up is quadratic. */
  private needsFragments = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly status: EtcdStatus,
    private readonly wire: Wire,
    private readonly range: KeyRange,
    private readonly options: WatchOptions,
  ) {
    this.position = Math.max(options.afterRevision, 1);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<readonly WatchBatch[]> {
    const { signal } = this.options;
    while (!signal.aborted) {
      let member: Member | undefined;
      try {
        const trustProgress = await this.prepare();
        member = this.cluster.current;
        if (!signal.aborted) yield* this.follow(member, trustProgress);
      } catch (error) {
        if (signal.aborted) return;
        const refusal = needsNewToken(error) && member ? undefined : refusalIn(error);
        if (refusal) throw refusal;
        this.needsFragments ||= replyTooLarge(error) !== undefined;
        if (++this.failures > maxFailuresInARow) throw this.cluster.unavailable(error);
        if (member) this.cluster.moveOnFrom(member);
        await systemClock.sleep(reconnectMs, signal);
      }
    }
  }

  /** Finds a live member and a fresh token. A watch alone would wait in silence for a revision that a restore undid. */
  private async prepare(): Promise<boolean> {
    await this.cluster.read("range", encodeProbe(this.wire.encodeKey(this.range.start), { revision: this.position }));
    return this.status.reportsProgressInOrder();
  }

  private async *follow(member: Member, trustProgress: boolean): AsyncIterable<readonly WatchBatch[]> {
    const { signal, withPrevious = false } = this.options;
    const stream = member.openWatch();
    const cancel = (): void => stream.cancel();
    const askForProgress = (): void => {
      if (trustProgress && stream.readableLength + stream.writableLength === 0) stream.write({ progress_request: {} });
    };
    const timer = setInterval(askForProgress, progressIntervalMs).unref();
    signal.addEventListener("abort", cancel);
    try {
      const from = { start_revision: this.position + 1, prev_kv: withPrevious, fragment: this.needsFragments };
      stream.write({ create_request: { ...this.wire.encodeRange(this.range), ...from } });
      const unfinished: OpenBatch[] = [];
      for await (const message of stream as AsyncIterable<Buffer>) {
        for (const batches of this.receive(message, unfinished, trustProgress)) {
          if (signal.aborted) return;
          this.position = batches.at(-1)?.revision ?? this.position;
          if (batches.length > 0) yield batches;
        }
      }
      throw new Error("etcd ended the watch");
    } finally {
      clearInterval(timer);
      signal.removeEventListener("abort", cancel);
      cancel();
    }
  }

  /** The transactions that a message completes. A fragment may end inside one, which waits in `unfinished`. */
  private *receive(message: Buffer, unfinished: OpenBatch[], trustProgress: boolean): Iterable<WatchBatch[]> {
    const { revision, created, cancelReason, fragment, hasEvents, ...header } = headerOf(message);
    if (header.compacted) throw compacted();
    if (cancelReason !== undefined) throw new Error(cancelReason);
    if (created) this.failures = 0;
    else if (!hasEvents && trustProgress && revision > this.position) yield [{ revision, events: [] }];

    let size = 0;
    for (const event of eventsOf(message, this.wire.prefix.length)) {
      const { revision, value } = event.current;
      if (unfinished.at(-1)?.revision !== revision) {
        if (size > deliveryBytes) yield unfinished.splice(0);
        if (unfinished.length === 0) size = 0;
        unfinished.push({ revision, events: [] });
      }
      unfinished.at(-1)?.events.push(this.decode(event));
      size += eventBytes + value.length + (event.previous?.value.length ?? 0);
    }
    if (hasEvents) yield unfinished.splice(0, unfinished.length - (fragment ? 1 : 0));
  }

  private decode({ deleted, current, previous }: RawEvent): KeyEvent {
    // etcd looks the previous value up as it sends, and leaves it out if compaction came first.
    if (this.options.withPrevious && !previous && (deleted || current.version !== 1)) throw compacted();
    const value = deleted ? undefined : current.value;
    return { key: current.key, value, previous: previous?.value };
  }
}

interface OpenBatch {
  readonly revision: Revision;
  readonly events: KeyEvent[];
}
