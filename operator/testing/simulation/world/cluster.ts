import assert from "node:assert/strict";
import { runBackfill } from "../../../engines/builtin/ddl/backfill/worker.js";
import {
  DeposedError,
  type ChangeRequest,
  type Fleet,
  type NodeReport,
  type StepResult,
} from "../../../change/change.js";
import type { Folding } from "../../../engines/builtin/ddl/folding/folder.js";
import { LocalDriver } from "../../../engines/builtin/ddl/local-driver.js";
import { claimOwner } from "../../../engines/builtin/ddl/owner.js";
import type { DdlGateway } from "../../../engines/builtin/node/ddl-gateway.js";
import { startNode, type SqlNode } from "../../../engines/builtin/node/node.js";
import { Link } from "./link.js";
import type { Process } from "./process.js";
import type { World } from "./world.js";

/** What a SchemaChange holds. */
export interface Change {
  request: ChangeRequest;
  seen?: ChangeRequest["seen"];
  /** The last word on this very request. */
  result?: StepResult;
}

export function isFinished({ result }: Change) {
  return result?.outcome.kind === "finished";
}

/** Real owners, nodes and workers, and what Kubernetes does for them: it elects, and passes on wishes and reports. */
export class Cluster {
  readonly changes = new Map<string, Change>();
  readonly nodes = new Map<Process, SqlNode>();
  gcLifetimeMs: number;
  onWorker: (process: Process) => void = () => undefined;
  private readonly leaseMs: number;
  private readonly hasty: boolean;
  /** Eager, as the tables are small and a run is short. */
  private readonly folding: Folding;
  private readonly reports = new Map<string, NodeReport>();
  private readonly drivers = new Map<Process, LocalDriver>();
  private readonly workers = new Map<string, Process>();

  constructor(
    private readonly world: World,
    private readonly onNode: (process: Process, node: SqlNode) => void,
  ) {
    this.leaseMs = world.faultFree ? 10_000 : world.chance.pick([1000, 2000]);
    this.hasty = world.chance.happens(0.35);
    this.folding = { leastOverrides: world.chance.pick([1, 1, 3]), surveyMs: world.chance.pick([20, 200]) };
    this.gcLifetimeMs = world.chance.pick([0, 500, 600_000]);
  }

  /** Creates or edits a change. */
  submit(request: ChangeRequest) {
    this.world.note(`submit ${JSON.stringify(request)}`);
    const change = this.changes.get(request.name) ?? { request };
    this.changes.set(request.name, Object.assign(change, { request, result: undefined }));
    for (const process of this.drivers.keys()) process.after(this.world.latency(), () => this.drive(process, change));
  }

  /** The leader before is not told, and goes on until the store refuses it. */
  elect() {
    const process = (this.world.leader = this.world.startProcess("owner"));
    this.claim(process).catch(this.world.scheduler.fail);
  }

  async addNode() {
    const { world } = this;
    const process = world.startProcess("node");
    const node: SqlNode = await startNode({
      name: process.name,
      store: new Link(world, process),
      clock: process,
      // Changes come as resources here, so no session asks for one.
      ddl: {} as DdlGateway,
      leaseMs: () => this.leaseMs,
      onReport: this.reporterFor(process),
      observer: { error: world.expectStoreError, fenceRefused: () => world.tally.add("refused: an outdated node") },
    });
    this.nodes.set(process, node);
    this.onNode(process, node);
  }

  crash(process: Process) {
    const { scheduler, chance, leader } = this.world;
    process.alive = false;
    this.drivers.delete(process);
    if (process === leader) scheduler.after(chance.between(1, 300), () => this.elect());
    if (!process.name.startsWith("node")) return;
    this.nodes.delete(process);
    this.addNode().catch(scheduler.fail);
    // Its SchemaNode outlives it for a while.
    scheduler.after(chance.between(0, 3 * this.leaseMs), () => this.reports.delete(process.name));
  }

  private readonly fleet = (): Fleet => {
    const { gcLifetimeMs } = this;
    // An owner whose clock races leaves healthy nodes behind, and then only the fence protects the data.
    const leaseMs = this.hasty && this.world.storming ? 5 : this.leaseMs;
    return { nodes: [...this.reports.values()], leaseMs, gcLifetimeMs, maxConcurrentBackfills: 1 };
  };

  private reporterFor(process: Process) {
    const { world } = this;
    let latest: NodeReport;
    const send = () => {
      if (world.strikes("lost report")) {
        world.tally.add("fault: lost report");
        return process.after(world.chance.between(0, 3 * this.leaseMs), send);
      }
      this.reports.set(process.name, latest);
      for (const [owner, driver] of this.drivers) owner.after(0, () => driver.wake());
    };
    return (report: NodeReport) => {
      latest = report;
      process.after(world.noticeLatency(), send);
    };
  }

  private async claim(process: Process) {
    const { world } = this;
    const store = new Link(world, process);
    const confirmLeadership = async () => world.leader === process;
    while (world.leader === process) {
      const owner = await claimOwner(
        store,
        { identity: process.name, clock: process, confirmLeadership },
        this.folding,
      ).catch((error) => void (error instanceof DeposedError || world.expectStoreError(error)));
      if (!owner) continue;
      world.note(`${process.name} has claimed the store`);
      world.tally.add("owner: terms");
      const onError = (error: unknown) => this.onOwnerError(process, error);
      const onStep = (request: ChangeRequest, result: StepResult) => this.onStep(request, result);
      this.drivers.set(process, new LocalDriver({ store, clock: process, owner, fleet: this.fleet, onStep, onError }));
      for (const change of this.changes.values()) if (!isFinished(change)) this.drive(process, change);
      return;
    }
    process.alive = false;
  }

  private drive(process: Process, { request, seen }: Change) {
    const driver = this.drivers.get(process);
    driver?.run({ ...request, seen }).catch((error) => this.onOwnerError(process, error));
  }

  private onOwnerError(process: Process, error: unknown) {
    if (error instanceof DeposedError && process !== this.world.leader) this.crash(process);
    else this.world.expectStoreError(error);
  }

  private onStep(request: ChangeRequest, result: StepResult) {
    const { outcome, progress } = result;
    const change = this.changes.get(request.name)!;
    assert.notEqual(outcome.kind, "unknownJob", `${request.name} is taken for restored`);
    this.world.tally.add(`step: ${outcome.kind}`);
    const jobs = progress.statements.flatMap(({ jobId, phase }) => (jobId === undefined ? [] : { jobId, phase }));
    change.seen = { attempt: request.attempt, jobs };
    const isCurrent = Object.entries(change.request).every(([field, value]) => request[field] === value);
    if (isCurrent && !isFinished(change)) change.result = result;
    if (outcome.kind !== "backfill") return;
    if (outcome.ranges.length > 1) this.world.tally.add("step: backfill of several ranges at once");
    if (this.world.storming) this.startRival(outcome.jobId, this.world.chance.pick(outcome.ranges));
  }

  /** The driver has workers of its own. This one is a pod that Kubernetes has lost sight of. */
  private startRival(jobId: number, range: number) {
    const { world } = this;
    if (this.workers.get(`${jobId}/${range}`)?.alive) return;
    const process = world.startProcess("worker");
    this.workers.set(`${jobId}/${range}`, process);
    this.onWorker(process);
    runBackfill(new Link(world, process), { jobId, range }, { clock: process })
      .then((end) => world.tally.add(`rival worker: ${end}`), world.expectStoreError)
      .finally(() => (process.alive = false));
  }
}
