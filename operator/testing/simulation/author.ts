import assert from "node:assert/strict";
import type { ChangeRequest } from "../../change/change.js";
import type { Job } from "../../engines/builtin/ddl/job.js";
import type { History } from "./history.js";
import { ddlKinds, makeDdl, scanningKinds, type Ddl } from "./model/ddl.js";
import type { Schema } from "./model/tables.js";
import type { Scenario } from "./scenario.js";
import { isFinished, type Change, type Cluster } from "./world/cluster.js";
import { movesAChange, type World } from "./world/world.js";

const weightedKinds = [...ddlKinds, ...scanningKinds, ...scanningKinds];
const separator = ";\n";

/** The user who writes changes, and pauses, cancels and retries them at awkward moments. */
export class Author {
  private names = 0;
  private meddling = true;

  constructor(
    private readonly world: World,
    private readonly cluster: Cluster,
    private readonly history: History,
    private readonly scenario: Scenario,
  ) {
    const { chance, scheduler } = world;
    const rate = chance.pick([0, 0.02, 0.08]);
    history.onStart = (job) => this.expectItsTurn(job);
    world.witnesses.push((commit) => {
      if (movesAChange(commit) && chance.happens(rate)) scheduler.after(chance.between(0, 10), () => this.meddle());
    });
  }

  async write() {
    const { chance, scheduler } = this.world;
    for (let count = 1; count <= this.scenario.changes; count++) {
      this.submit(`edit-${count}`);
      await scheduler.sleep(chance.between(0, chance.pick([5, 300])));
      if (chance.happens(0.4)) await this.world.until(() => this.haveAllEnded(), 2000);
    }
  }

  stopMeddling() {
    this.meddling = false;
  }

  /** On the way it cancels those that wait for a change that failed, as they otherwise would for ever. */
  haveAllEnded() {
    const changes = [...this.cluster.changes.values()];
    for (const change of changes) {
      const outcome = change.result?.outcome;
      if (outcome?.kind === "waitingForChange" && outcome.why === "failed") this.edit(change, { cancel: true });
    }
    return changes.every(isFinished);
  }

  /** What each change reports must be what happened. */
  expectTrueReports() {
    for (const { request, result } of this.cluster.changes.values()) {
      const { phase, statements } = result!.progress;
      const reported = statements.filter((statement) => statement.phase === "Succeeded").map(({ sql }) => sql);
      assert.deepEqual(reported, this.history.succeeded.get(request.name) ?? [], `false report: ${request.name}`);
      assert.equal(phase === "Succeeded", this.hasSucceeded(request.name), `false report: ${request.name} ${phase}`);
      if (phase !== "Succeeded") continue;
      if (request.attempt !== "1") this.world.tally.add("change: succeeded after a retry");
      if (request.after?.length) this.world.tally.add("change: succeeded after another");
      if (statements.length > 1) this.world.tally.add("change: several statements succeeded");
    }
  }

  private hasSucceeded(name: string) {
    return this.history.succeeded.get(name)?.join(separator) === this.cluster.changes.get(name)!.request.sql;
  }

  private expectItsTurn({ change, sql }: Job) {
    const { request } = this.cluster.changes.get(change)!;
    const position = this.history.succeeded.get(change)?.length ?? 0;
    assert.equal(sql, request.sql.split(separator)[position], `out of turn: ${sql}`);
    for (const name of request.after ?? []) assert(this.hasSucceeded(name), `out of turn: ${change} before ${name}`);
  }

  private submit(name: string) {
    const { chance } = this.world;
    let { schema } = this.history.now;
    const kinds =
      this.cluster.changes.size === 0
        ? this.scenario.opening
        : chance.several(1, chance.pick([1, 1, 3]), () => undefined);
    const statements = kinds.map((kind) => {
      const ddl = this.anyDdl(schema, kind);
      schema = ddl.apply(schema, 0) ?? schema;
      this.history.statements.set(ddl.sql, ddl);
      return ddl.sql;
    });
    const earlier = [...this.cluster.changes.keys()];
    const after = earlier.length > 0 && chance.happens(0.2) ? [chance.pick(earlier)] : [];
    this.cluster.submit({ name, attempt: "1", sql: statements.join(separator), after, reorg: this.anyReorg() });
    if (!chance.happens(0.1)) return;
    const change = this.cluster.changes.get(name)!;
    this.edit(change, { holdBeforePublic: true });
    this.world.scheduler.after(this.world.delay(1500), () => this.edit(change, { holdBeforePublic: false }));
  }

  private anyDdl(schema: Schema, wanted: string | undefined): Ddl {
    const { chance } = this.world;
    const newName = (prefix: string) => `${prefix}${++this.names}`;
    for (let tries = 0; ; tries++) {
      const name = this.scenario.pickTable(schema);
      const stuck = name === undefined || tries > 40;
      const kind = stuck ? "alter database" : (wanted ?? chance.pick(weightedKinds));
      const ddl = makeDdl(kind, { chance, schema, name: name!, newName });
      if (ddl) return ddl;
    }
  }

  private anyReorg(): ChangeRequest["reorg"] {
    const { chance } = this.world;
    const { large, rows } = this.scenario;
    return {
      mode: chance.pick(this.scenario.modes),
      workers: chance.whole(large ? 2 : 1, 3),
      batchSize: large ? chance.whole(100, 600) : chance.pick([2, 4, undefined]),
      maxRowsPerSecond: chance.happens(0.15) ? 2 * rows : undefined,
    };
  }

  private edit(change: Change, wish: Partial<ChangeRequest>) {
    this.cluster.submit({ ...change.request, ...wish });
  }

  private meddle() {
    if (!this.meddling) return;
    const { chance, scheduler } = this.world;
    const changes = [...this.cluster.changes.values()];
    const change = chance.pick(changes.filter(({ result }) => result?.progress.phase !== "Succeeded"));
    if (!change) return;
    const retry = () => this.edit(change, { cancel: false, attempt: `${Number(change.request.attempt) + 1}` });
    const later = (act: () => void) => scheduler.after(this.world.delay(chance.pick([30, 600])), act);
    if (isFinished(change)) return retry();

    const wish = chance.pick(["paused", "holdBeforePublic", "cancel", "cancel", "reorg"]);
    if (wish === "reorg") return this.edit(change, { reorg: this.anyReorg() });
    this.edit(change, { [wish]: true });
    if (wish !== "cancel") later(() => this.edit(change, { [wish]: false }));
    else if (chance.happens(0.5)) later(() => this.meddling && retry());
  }
}
