import { RelayStore, type Interception } from "../../../engines/builtin/ddl/testing/relay-store.js";
import type { MemoryStore } from "../../../engines/builtin/store/memory-store.js";
import { StoreError, type Commit, type Revision, type Store } from "../../../engines/builtin/store/store.js";
import type { Chance } from "../chance.js";
import { Tally } from "../tally.js";
import { Process } from "./process.js";
import { Scheduler } from "./scheduler.js";

/** The most that each is likely to befall one message. */
const messageFaults = {
  "refused request": 0.02,
  "lost request": 0.03,
  "lost reply": 0.08,
  "late request": 0.06,
  "lost watch event": 0.2,
  "lost report": 0.2,
};
type MessageFault = keyof typeof messageFaults;

/** What every part of one run shares: time, chance, the store and the weather. */
export class World {
  readonly scheduler = new Scheduler();
  readonly tally = new Tally();
  readonly store: Store;
  readonly processes: Process[] = [];
  /** Told of each commit at the moment that it applies. */
  readonly witnesses: ((commit: Commit, revision: Revision) => void)[] = [];
  /** Whom the election favours now. */
  leader: Process | undefined;
  /** Whether faults still occur. */
  storming: boolean;
  /** Until then something that was begun is still to come: a late request, a thaw, the end of a pause. */
  unsettledUntil = 0;
  private readonly faultRates = new Map<string, number>();
  private readonly noticeMs: number;
  readonly faultFree: boolean;

  constructor(
    readonly memory: MemoryStore,
    readonly chance: Chance,
    { faultFree, noticeMs }: { faultFree: boolean; noticeMs: number },
    sabotage: Interception | undefined,
    readonly log: ((line: string) => void) | undefined,
  ) {
    this.storming = !faultFree;
    this.store = new RelayStore(new RelayStore(memory, { commit: (commit) => this.apply(commit) }), sabotage);
    this.noticeMs = noticeMs;
    this.faultFree = faultFree;
    // Each run leaves some faults out, so that the others are not drowned.
    for (const [fault, most] of Object.entries(messageFaults)) {
      this.faultRates.set(fault, chance.happens(0.6) ? chance.between(0, most) : 0);
    }
  }

  note(line: string) {
    this.log?.(`${this.scheduler.now.toFixed(1).padStart(9)} r${this.memory.revision} ${line}`);
  }

  startProcess(role: string) {
    const { chance } = this;
    const skewed = this.storming && chance.happens(0.4);
    const offsetMs = chance.between(-1, 1) * chance.pick([3000, 3_600_000]);
    const skew = skewed ? { offsetMs, rate: chance.between(0.8, 1.25) } : undefined;
    if (skewed) this.tally.add("fault: skewed clock");
    const process = new Process(`${role}-${this.processes.length}`, this.scheduler, chance, skew);
    this.processes.push(process);
    return process;
  }

  /** A time up to `mostMs` away, before which the run does not end. */
  delay(mostMs: number) {
    const ms = this.chance.between(0, mostMs);
    this.unsettledUntil = Math.max(this.unsettledUntil, this.scheduler.now + ms);
    return ms;
  }

  strikes(fault: MessageFault) {
    return this.storming && this.chance.happens(this.faultRates.get(fault)!);
  }

  /** One way, to or from the store. */
  latency() {
    return this.chance.between(0.1, this.chance.happens(0.05) ? 25 : 2);
  }

  /** Of a watch event or a report, which is what keeps nodes on different versions. */
  noticeLatency() {
    return this.chance.between(0.1, this.noticeMs);
  }

  /** The store may fail at any time. Nothing else may. */
  readonly expectStoreError = (error: unknown) => {
    if (!(error instanceof StoreError) || error.failure === "invalid") this.scheduler.fail(error);
  };

  async until(condition: () => boolean, limitMs: number) {
    const deadline = this.scheduler.now + limitMs;
    while (!condition() && this.scheduler.now < deadline) await this.scheduler.sleep(200);
    return condition();
  }

  private async apply(commit: Commit) {
    const reply = await this.memory.commit(commit);
    try {
      if (reply.committed) for (const witness of this.witnesses) witness(commit, reply.revision);
    } catch (error) {
      this.scheduler.fail(error);
    }
    return reply;
  }
}

/** Whether it is a step or a batch of a schema change, as against a client's write. */
export function movesAChange({ guards }: Commit) {
  return guards.some((guard) => "key" in guard && /^[ob]/.test(guard.key));
}
