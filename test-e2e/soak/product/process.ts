// An owner or a worker with connections of its own, as if it were a process that can die.
import { systemClock } from "../../../operator/change/clock.js";
import type { Lane } from "../servers/server.js";
import { openTapped, type Tap } from "./tap.js";

const longestRestMs = 100;
const fleet = { nodes: [], maxConcurrentBackfills: 4, server: { directBelowBytes: 0, maxLockWaitMs: 5000 } };

export class Process {
  private readonly life = new AbortController();
  private readonly death = new Promise<undefined>((resolve) => (this.life.signal.onabort = () => resolve(undefined)));
  /** The dead never wake. */
  private readonly clock = {
    ...systemClock,
    sleep: (ms, signal) =>
      systemClock.sleep(Math.min(ms, longestRestMs), signal).then(() => this.isDead && new Promise(() => {})),
  };
  private readonly database;
  private owner;

  constructor(product, lane: Lane, tap?: Tap) {
    this.database = openTapped(product, lane.login, tap);
  }

  get isDead(): boolean {
    return this.life.signal.aborted;
  }

  /** It claims the database first, as the leader of one cluster. Gives nothing if it dies. */
  step(request) {
    return this.whileAlive(async (database) => {
      this.owner ??= await database.claim({ identity: "soak", storeIdentity: "soak", clock: this.clock });
      return this.owner.step({ attempt: "1", ...request, reorg: { yieldToClients: false, ...request.reorg } }, fleet);
    });
  }

  /** Ends with its range. */
  work(address) {
    return this.whileAlive((database) => database.runRange(address, { clock: this.clock })).finally(() => this.die());
  }

  async helpers(): Promise<string[]> {
    return (await this.database).helpers();
  }

  async die() {
    this.life.abort();
    await (await this.database).close();
  }

  private whileAlive(task) {
    const living = this.database.then(task).catch((error) => (this.isDead ? undefined : Promise.reject(error)));
    return Promise.race([living, this.death]);
  }
}
