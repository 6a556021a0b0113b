// One interleaving of a copy with two writers.
//
// Real: the server, the owner, the workers, every statement that they send, and the writers' transactions.
// Model: the scheduling. One actor moves at a time, a statement is never interrupted, and the two workers take turns
// by whole batches. Writers move only at points: before the table is divided, before each statement that moves or
// compares rows or log entries, before the swap's lock, and under it. Uncommitted writes show to nobody, so the slow
// writer always writes first, and only its commit has a point. Nothing dies here: the generated cases see to that.
import { judge, type Written } from "../judge.js";
import type { Tap } from "../product/tap.js";
import type { Client, Lane } from "../servers/server.js";
import { World } from "./world.js";

/** A point's number, or the first whose name matches. A statement's point is named by its text. */
export type Point = number | RegExp;

export interface Schedule {
  /** Whether the upper range is copied first. */
  readonly isReversed: boolean;
  /** If that never comes, it commits once the swap waits for it. */
  readonly slowCommitsAt: Point;
  /** If that never comes, it writes after the change. */
  readonly quickWritesAt: Point;
}

/** Its entries are the log's oldest, whenever they commit. One of its keys moves from the lower range to the upper. */
const slow = [
  "UPDATE world SET tally = 1 WHERE id = 20",
  "UPDATE world SET id = 45 WHERE id = 30",
  "DELETE FROM world WHERE id = 50",
];
/** Moves a unique value from the lower range to the upper. */
const quick = [
  "UPDATE world SET token = NULL WHERE id = 10",
  "UPDATE world SET token = 1 WHERE id = 60",
  "INSERT INTO world VALUES (15, 7, 0)",
];

const namesRows = /["`]world["`]|_log["`]/;
const movesOrCompares = /^\s*(INSERT|DELETE|SELECT .*(sum\(| JOIN ))/s;

/** Gives the points that the writers reached, and whether the quick one committed first. */
export function runSchedule(product, lane: Lane, schedule: Schedule) {
  return World.visit(product, lane, (world) => new Interleaving(world, schedule).run());
}

class Interleaving {
  private readonly record: Written[] = [];
  private readonly reached = { slow: undefined, quick: undefined, isOutOfOrder: false, points: [] };
  /** A swap that had to wait drains again, which makes no new points. */
  private stage: "early" | "copying" | "swap has waited" | "locked" = "early";
  private isSlowOpen = false;
  private quickWriting: Promise<unknown> | undefined;

  constructor(
    private readonly world: World,
    private readonly schedule: Schedule,
  ) {}

  async run() {
    const { world, tap } = this;
    const result = await world
      .drive(world.start(tap), {
        isReversed: this.schedule.isReversed,
        onStep: (stepped) => this.afterStep(stepped),
        work: (address) => world.start(tap).work(address),
      })
      .finally(() => this.commitSlow());
    await this.writeQuick();
    await judge(world.lane, world.request, result, this.record);
    return this.reached;
  }

  private async afterStep({ outcome, progress }) {
    if (this.stage === "early" && progress.statements[0].state === "WriteOnly") {
      [this.stage, this.isSlowOpen] = ["copying", true];
      await this.write(this.world.lane.writers[0], slow);
      await this.point("before the table is divided");
    } else if (this.stage === "copying" && outcome.reason === "WaitingForTransactions") {
      this.stage = "swap has waited";
      await this.commitSlow();
    }
  }

  private readonly tap: Tap = async (sql, send) => {
    const { world, stage } = this;
    if (stage === "early" || stage === "locked") return send();
    if (!world.lane.server.stopsWriters.test(sql)) {
      if (stage === "copying" && namesRows.test(sql) && movesOrCompares.test(sql)) await this.point(sql);
      return send();
    }
    this.stage = "locked";
    await this.point("before the lock");
    const locking = send();
    if (this.isSlowOpen) await world.untilBlocked(locking).then(() => this.commitSlow());
    const reply = await locking;
    await this.point("under the lock", (writing) => world.untilBlocked(writing));
    return reply;
  };

  private async point(name: string, wait = (writing: Promise<unknown>) => writing) {
    const { reached, schedule } = this;
    const number = reached.points.push(name) - 1;
    const isHere = (point: Point) => (point instanceof RegExp ? point.test(name) : point === number);
    if (!this.quickWriting && isHere(schedule.quickWritesAt)) {
      [reached.quick, reached.isOutOfOrder] = [number, this.isSlowOpen];
      await wait(this.writeQuick());
    }
    if (this.isSlowOpen && isHere(schedule.slowCommitsAt)) {
      reached.slow = number;
      await this.commitSlow();
    }
  }

  private async commitSlow() {
    if (!this.isSlowOpen) return;
    this.isSlowOpen = false;
    await this.world.lane.writers[0].query("COMMIT");
  }

  private writeQuick() {
    const client = this.world.lane.writers[1];
    return (this.quickWriting ??= this.write(client, quick).then(() => client.query("COMMIT")));
  }

  /** The writes come to the same before and after the change. */
  private async write(client: Client, statements: readonly string[]) {
    const replies = await client.query(["BEGIN", ...statements].join(";\n"));
    this.record.push({
      statements,
      counts: replies.slice(1).map(({ count }) => count),
      ending: "COMMIT",
      isAfter: false,
    });
  }
}
