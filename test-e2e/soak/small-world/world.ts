// Six rows, which make two ranges of one batch each, and the steps that take a change of them to its end.
import { setTimeout as sleep } from "node:timers/promises";
import { isOver } from "../../support/server-owner.js";
import { Violation } from "../judge.js";
import { Process } from "../product/process.js";
import type { Tap } from "../product/tap.js";
import type { Lane } from "../servers/server.js";

const schema = `CREATE TABLE world (id int PRIMARY KEY, token int UNIQUE, tally int NOT NULL);
  INSERT INTO world VALUES (10, 1, 0), (20, 2, 0), (30, 3, 0), (40, 4, 0), (50, 5, 0), (60, 6, 0)`;
const mostMs = 100_000;

let changes = 0;

export class World {
  readonly request;
  private readonly processes: Process[] = [];

  private constructor(
    readonly product,
    readonly lane: Lane,
  ) {
    const sql = `ALTER TABLE world ${lane.server.words.retype("tally", "bigint", "NOT NULL")}`;
    this.request = { name: `world-${++changes}`, sql, reorg: { workers: 2 } };
  }

  static async visit<Result>(product, lane: Lane, task: (world: World) => Promise<Result>): Promise<Result> {
    await lane.prepare(schema);
    const world = new World(product, lane);
    try {
      return await task(world);
    } finally {
      await Promise.all(world.processes.map((process) => process.die()));
    }
  }

  start(tap?: Tap): Process {
    this.processes.push(new Process(this.product, this.lane, tap));
    return this.processes.at(-1);
  }

  /** One thing at a time: a step, then `onStep`, then `work` on each range that it asks for. */
  async drive(
    owner: Process,
    {
      request = this.request,
      onStep = undefined,
      work = (address) => this.start().work(address),
      isReversed = false,
    } = {},
  ) {
    for (const deadline = Date.now() + mostMs; Date.now() < deadline;) {
      const result = await owner.step(request);
      const { outcome } = result;
      await onStep?.(result);
      if (isOver(result)) return result;
      if (outcome.kind === "waitingForServer") await sleep(Math.min(100, outcome.retryMs));
      if (outcome.kind !== "backfill") continue;
      for (const range of isReversed ? outcome.ranges.toReversed() : outcome.ranges)
        await work({ jobId: outcome.jobId, range });
    }
    throw new Violation("The change never ended.");
  }

  /** Returns once `task` waits for a lock, or has ended without. */
  async untilBlocked(task: Promise<unknown>) {
    let hasEnded = false;
    const end = () => (hasEnded = true);
    task.then(end, end);
    while (!hasEnded && !(await this.lane.hasWaiter())) await sleep(2);
  }
}
