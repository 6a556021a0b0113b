import assert from "node:assert/strict";
import { createTableText } from "../../schema/create-table-text.js";
import { MemoryStore, type MemoryStoreOptions } from "../../store/memory-store.js";
import { checkTable } from "../../table/checker.js";
import { RangeWorker } from "../backfill/range-worker.js";
import type { ChangeRequest, Fleet, Owner, StepResult } from "../../../../change/change.js";
import { claimOwner } from "../owner.js";
import { PinnedNode } from "./pinned-node.js";
import { RelayStore } from "./relay-store.js";
import { StillClock } from "./still-clock.js";
import { strayKeys } from "./stray-keys.js";

const maxSteps = 5000;

/** An owner over a store in memory, which moves only when the test steps it. Database `shop` exists. */
export class World {
  readonly clock = new StillClock();
  /** What the owner and the workers use, so that a test can step in. */
  readonly relay: RelayStore;
  owner!: Owner;
  fleet: Fleet = { nodes: [], leaseMs: 10_000, gcLifetimeMs: 600_000, maxConcurrentBackfills: 2 };
  private changes = 0;

  private constructor(public store: MemoryStore) {
    this.relay = new RelayStore(store);
  }

  static async create(
    ddl = "",
    dml: string[] = [],
    options: MemoryStoreOptions = { maxGuards: 100_000 },
    applications?: Fleet["applications"],
  ) {
    const world = new World(new MemoryStore(options));
    world.fleet = { ...world.fleet, applications };
    await world.failOver();
    await world.apply(`CREATE DATABASE shop; ${ddl}`);
    for (const sql of dml) await world.sql(sql);
    return world;
  }

  /** Goes on with another store, as after a restore. */
  restore(backup: MemoryStore) {
    this.relay.target = this.store = backup;
  }

  /** A new owner takes over, knowing only what is stored. Gives the old one. */
  async failOver() {
    const deposed = this.owner;
    this.owner = await claimOwner(this.relay, { identity: "owner", clock: this.clock });
    return deposed;
  }

  change(sql: string, { reorg, ...rest }: Partial<Omit<ChangeRequest, "reorg">> & { reorg?: object } = {}) {
    const name = `change-${++this.changes}`;
    return { name, attempt: "1", database: "shop", sql, reorg: { mode: "Fast", workers: 2, ...reorg }, ...rest };
  }

  /** One step of the owner, then one batch of each worker that it asks for. */
  async step(request: ChangeRequest): Promise<StepResult> {
    const result = await this.owner.step(request, this.fleet);
    const { outcome } = result;
    if (outcome.kind === "working") this.clock.time += outcome.retryMs;
    for (const range of outcome.kind === "backfill" ? outcome.ranges : []) {
      await (await RangeWorker.open(this.relay, this.clock, { jobId: outcome.jobId, range }))?.runBatch();
    }
    return result;
  }

  async stepUntil(request: ChangeRequest, reached: (result: StepResult) => boolean) {
    for (let steps = 0; steps < maxSteps; steps++) {
      const result = await this.step(request);
      if (reached(result)) return result;
      if (!["advanced", "backfill", "working"].includes(result.outcome.kind)) {
        throw new Error(`The change stopped early: ${JSON.stringify([result.outcome, result.progress.error])}`);
      }
    }
    throw new Error("The change never got there.");
  }

  /** Stops right after the step, before its barrier. */
  stepTo(request: ChangeRequest, state: string) {
    return this.stepUntil(
      request,
      ({ progress }) => progress.statements[progress.current].steps.at(-1)?.state === state,
    );
  }

  /** Steps until it ends or has to wait. */
  settle(request: ChangeRequest) {
    return this.stepUntil(request, ({ outcome }) => !["advanced", "backfill", "working"].includes(outcome.kind));
  }

  async finish(request: ChangeRequest) {
    return (await this.stepUntil(request, ({ outcome }) => outcome.kind === "finished")).progress;
  }

  /** Runs a change that must succeed. */
  async apply(sql: string, options = {}) {
    const progress = await this.finish(this.change(sql, options));
    assert.equal(progress.error, undefined);
    return progress;
  }

  node() {
    return PinnedNode.load(this.store);
  }

  async sql(sql: string) {
    return (await this.node()).run(sql);
  }

  async collectGarbage() {
    while ((await this.owner.keepHouse({ ...this.fleet, gcLifetimeMs: 0 })).pendingDeletes > 0);
  }

  /** Keeps house until it has nothing more to do for now. */
  async fold() {
    this.clock.time += 60_000;
    while ((await this.owner.keepHouse(this.fleet)).retryMs < 1000);
  }

  /** Every database and table as SHOW CREATE gives it. */
  async schema() {
    const { catalog } = await this.node();
    const textOf = ({ id, name }) =>
      [
        name,
        ...catalog
          .tables(id)
          .map((table) => createTableText(table))
          .sort(),
      ].join("\n");
    return catalog.databases().map(textOf).sort();
  }

  /** Empties the delete queue first. */
  async expectSound() {
    await this.collectGarbage();
    const { catalog } = await this.node();
    for (const table of catalog.contents().tables) {
      assert.deepEqual([...(await checkTable(this.store, table)).examples], []);
      const elements = [table, ...table.columns, ...table.indexes, ...table.checks];
      assert.deepEqual(
        elements.filter((it) => it.state !== "Public" || it.held || it.fastBuild || it.refusesNull),
        [],
      );
    }
    assert.deepEqual(await strayKeys(this.store, catalog), []);
  }
}

export function insertRows(count: number, row: (id: number) => string, table = "t") {
  return `INSERT INTO ${table} VALUES ${Array.from({ length: count }, (_, at) => `(${row(at + 1)})`).join()}`;
}
