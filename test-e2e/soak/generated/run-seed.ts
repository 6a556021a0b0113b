// One seed: a change runs under writers and kills, and the twin judges. The seed fixes the case, but not the timing.
import { setTimeout as sleep } from "node:timers/promises";
import { Chance } from "../../local/differential/chance.js";
import { isOver } from "../../support/server-owner.js";
import { judge, Violation } from "../judge.js";
import { Process } from "../product/process.js";
import type { Lane } from "../servers/server.js";
import { generateChange } from "./change.js";
import { Kills } from "./kills.js";
import { generateTable, schemaOf, writerCount } from "./table.js";
import { Writer } from "./writer.js";

const pollMs = 150;
const mostMs = 100_000;

export class SeedRun {
  private readonly schema: string;
  private readonly request;
  private readonly writers: Writer[];
  private readonly kills: Kills;
  private readonly workers = new Map<string, { process: Process; ended: Promise<unknown> }>();
  private readonly workersPerRange: number;
  private readonly cancelAtStep: number;
  private owner: Process | undefined;
  private isCopying = false;
  private fault: Error | undefined;

  constructor(
    private readonly product,
    private readonly lane: Lane,
    seed: number,
    private readonly count: (what: string) => void,
    private readonly log?: (line: string) => void,
  ) {
    const chance = new Chance(`${seed}`);
    const table = generateTable(chance, lane.server.words);
    const change = generateChange(chance, table);
    this.schema = schemaOf(chance, table);
    const reorg = { workers: chance.between(1, 3), batchSize: chance.between(8, 30) };
    this.request = { name: `seed-${seed}`, sql: change.sql, allow: change.allow, reorg };
    // As when a Job is replaced whose pod still runs.
    this.workersPerRange = chance.percent(15) ? 2 : 1;
    // Batches cannot be taken back.
    this.cancelAtStep = chance.percent(8) && !change.writersOnlyAdd ? chance.between(2, 12) : Infinity;
    this.kills = new Kills(chance, lane, (role, kind) => {
      log?.(`KILL ${role}: ${kind}`);
      for (const what of ["kills", `kills: of the ${role}`, `kills: ${kind}`]) count(what);
    });
    const onCommit = (kinds) => {
      count("transactions committed");
      if (this.isCopying)
        for (const kind of kinds) ["writes during a copy", `writes during a copy: ${kind}`].forEach(count);
    };
    this.writers = Array.from(
      { length: writerCount },
      (_, number) => new Writer(lane, number, new Chance(`${seed} writer ${number}`), table, change, onCommit),
    );
  }

  async run() {
    const { lane, writers, count } = this;
    this.log?.(`${this.schema};\n${this.request.sql}`);
    await lane.prepare(this.schema);
    await Promise.all(writers.map((writer) => writer.open()));
    const writing = Promise.all(writers.map((writer) => writer.run().catch((error) => (this.fault ??= error))));
    let result;
    try {
      result = await this.drive();
      this.kills.disarm();
      // It would hold its place in the queue, and with it the lane's next case.
      if (result.outcome.kind === "needsConsent") await this.drive({ cancel: true });
      const left = await this.ownerNow().helpers();
      if (left.length > 0)
        throw new Violation(`The change is ${result.progress.phase}, and has left ${left.join(", ")}.`);
    } finally {
      await Promise.all([this.owner?.die(), ...[...this.workers.values()].map(({ process }) => process.die())]);
      for (const writer of writers) writer.stop();
      await writing;
    }
    if (this.fault) throw this.fault;

    const record = writers.flatMap((writer) => writer.record);
    for (const written of record) this.log?.(JSON.stringify(written));
    const verdict = await judge(lane, this.request, result, record);
    this.log?.(`${verdict} ${result.progress.error?.message ?? ""}`);
    count(`changes: ${verdict}`);
    const steps = result.progress.statements.flatMap((statement) => statement.steps);
    if (steps.some(({ summary }) => /an empty copy/.test(summary))) count("copies begun");
    if (steps.some(({ summary }) => /takes the place/.test(summary))) count("copies swapped in");
    for (const { ending, refusal, isAfter } of record) {
      if (refusal)
        count(`transactions ${refusal.isExcused ? `excused: error ${refusal.code}` : "refused as on the twin"}`);
      else if (ending === "ROLLBACK") count("transactions rolled back");
      else if (isAfter) count("transactions committed: under the new definition");
    }
  }

  private async drive({ cancel = false } = {}) {
    const deadline = Date.now() + mostMs;
    let last;
    for (let steps = 1; Date.now() < deadline; steps++) {
      if (this.fault) throw this.fault;
      this.request.cancel = cancel || steps >= this.cancelAtStep;
      const stepping = this.ownerNow().step(this.request);
      const result = await stepping.catch((error) => this.survive((last = error)));
      if (!result) continue;
      const { outcome, progress } = result;
      this.log?.(JSON.stringify((last = outcome)));
      const { state, steps: taken } = progress.statements[progress.current];
      this.isCopying = /^Write/.test(state) && taken.some(({ summary }) => /an empty copy/.test(summary));
      if (isOver(result)) return result;
      if (outcome.kind === "waitingForServer") await sleep(Math.min(pollMs, outcome.retryMs));
      if (outcome.kind === "backfill") await Promise.race([sleep(2 * pollMs), this.staff(outcome)]);
    }
    throw new Violation(`The change never ended. The owner last said: ${last?.message ?? JSON.stringify(last)}`);
  }

  private ownerNow(): Process {
    if (!this.owner || this.owner.isDead) this.owner = this.start("owner");
    return this.owner;
  }

  private async survive(error) {
    this.log?.(`The owner met: ${error.message}`);
    // A claim that was cut short may land after its successor's.
    if (error instanceof this.product.DeposedError) await this.owner.die();
    else if (!this.product.mayPass(error)) throw new Violation(`The owner gave up: ${error.stack}`);
  }

  /** Workers outlive an owner, as Jobs do. */
  private staff({ jobId, ranges }) {
    for (const range of ranges) {
      for (let nth = 0; nth < this.workersPerRange; nth++) {
        const name = `${jobId} ${range} ${nth}`;
        if (this.workers.has(name)) continue;
        const process = this.start("worker");
        const ended = process
          .work({ jobId, range })
          .catch((error) => (this.fault ??= new Violation(`A worker gave up: ${error.stack}`)))
          .finally(() => this.workers.delete(name));
        this.workers.set(name, { process, ended });
      }
    }
    return Promise.all([...this.workers.values()].map(({ ended }) => ended));
  }

  private start(role: string): Process {
    const process = new Process(this.product, this.lane, (sql, send, session) => {
      this.log?.(`${role}: ${sql.replace(/\s+/g, " ").slice(0, 200)}`);
      this.count("statements of the product");
      for (const writer of this.writers) writer.pulse(this.lane.server.stopsWriters.test(sql));
      return this.kills.pass(role, process, sql, send, session);
    });
    return process;
  }
}
