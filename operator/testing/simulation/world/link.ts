import { RelayStore } from "../../../engines/builtin/ddl/testing/relay-store.js";
import {
  StoreError,
  type Commit,
  type KeyRange,
  type Read,
  type WatchOptions,
} from "../../../engines/builtin/store/store.js";
import type { Process } from "./process.js";
import type { World } from "./world.js";

const unavailable = new StoreError("unavailable", "The store is out of reach.");
const unknownOutcome = new StoreError("unknownOutcome", "The store did not answer.");

/** One process's connection to the store: slow always, and unreliable in a storm. */
export class Link extends RelayStore {
  constructor(
    private readonly world: World,
    private readonly process: Process,
  ) {
    super(world.store);
  }

  override read(reads: readonly Read[]) {
    if (this.isRefused()) return this.failWith(unavailable);
    return this.exchange(() => this.target.read(reads));
  }

  override commit(commit: Commit) {
    const { world } = this;
    if (this.isRefused()) return this.failWith(unavailable);
    if (world.strikes("lost request")) {
      world.tally.add("fault: lost request");
      return this.failWith(unknownOutcome);
    }
    if (world.strikes("lost reply")) return this.commitUnanswered(commit, world.latency(), "lost reply after a commit");
    if (world.strikes("late request")) {
      return this.commitUnanswered(commit, 20 + world.delay(world.chance.pick([30, 300, 3000])), "late commit");
    }
    return this.exchange(() => this.land(commit));
  }

  override async *watch(range: KeyRange, options: WatchOptions) {
    const { world } = this;
    for await (const batches of this.target.watch(range, options)) {
      if (batches.every(({ events }) => events.length === 0)) continue;
      await new Promise<void>((resolve) => this.process.after(world.noticeLatency(), resolve));
      if (this.isRefused()) throw unavailable;
      if (world.strikes("lost watch event")) world.tally.add("fault: lost watch event");
      else yield batches;
    }
  }

  private isRefused() {
    const refused = this.process.cutOffUntil > this.world.scheduler.now || this.world.strikes("refused request");
    if (refused) this.world.tally.add("fault: refused request");
    return refused;
  }

  private failWith(error: StoreError) {
    return new Promise<never>((_, reject) => this.process.after(this.world.chance.between(1, 20), () => reject(error)));
  }

  /** A request that has left arrives, whatever becomes of its sender. */
  private exchange<Reply>(request: () => Promise<Reply>) {
    const { world, process } = this;
    return new Promise<Reply>((resolve, reject) => {
      const answer = (reply: Reply) => process.after(world.latency(), () => resolve(reply));
      const refuse = (error: unknown) => {
        if (error instanceof StoreError) world.tally.add(`store: ${error.failure}`);
        process.after(world.latency(), () => reject(error));
      };
      world.scheduler.after(world.latency(), () => request().then(answer, refuse));
    });
  }

  private commitUnanswered(commit: Commit, delayMs: number, fault: string) {
    const { scheduler, tally } = this.world;
    const count = ({ committed }) => committed && tally.add(`fault: ${fault}`);
    scheduler.after(delayMs, () => this.land(commit).then(count, this.world.expectStoreError));
    return this.failWith(unknownOutcome);
  }

  private async land(commit: Commit) {
    const reply = await this.target.commit(commit);
    if (!reply.committed) this.countRefusal(commit);
    const isFold = [/^ot$/, /^p/].every((key) => commit.guards.some((guard) => "key" in guard && key.test(guard.key)));
    if (isFold) this.world.tally.add(reply.committed ? "owner: folds" : "refused: a fold");
    return reply;
  }

  private countRefusal({ guards }: Commit) {
    const { tally, leader } = this.world;
    const isGuardedBy = (prefix: string) => guards.some((guard) => "key" in guard && guard.key.startsWith(prefix));
    if (isGuardedBy("os") && this.process !== leader) tally.add("refused: a deposed owner's step");
    if (isGuardedBy("b")) tally.add("refused: a backfill batch");
  }
}
