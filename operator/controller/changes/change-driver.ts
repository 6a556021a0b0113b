import { withWaits } from "../../change/applications/forecast.js";
import { hasEnded, type Owner, retryMsOf, type StepResult } from "../../change/change.js";
import { keyOf } from "../../kube/objects.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import { engineTitleOf, type SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { fleetOf } from "../sessions/fleet.js";
import { expandedCondition, isExpanded } from "./applications-status.js";
import type { ArrivalLine } from "./arrival-line.js";
import { BackfillCrew } from "./backfill-crew.js";
import { clusterKeyOf } from "../common/caches.js";
import { ChangePublisher } from "./change-publisher.js";
import { meaninglessField, requestOf } from "./change-request.js";
import { statusWithVerdict } from "./change-status.js";
import { verdictOf } from "./change-verdict.js";
import { type ChangeWaits, topicOf, topics } from "./change-waits.js";
import { hasFinalizer } from "./change-writer.js";
import type { Context } from "../common/context.js";
import { hasCurrentPreview, historyStatus, previewStatus, previewVerdict } from "./dry-run.js";
import { planAnswer, requestsIn } from "./plan-answer.js";
import type { StepTimer } from "../common/metrics.js";
import { type StoreSession, storeVerdict } from "../sessions/store-session.js";
import { clusterNotFound, messageOf, reconciling, stalled, type Verdict } from "../common/verdict.js";
import { announce } from "../common/write-status.js";

/** What the changes of one operator have in common. */
export interface Coordination {
  readonly line: ArrivalLine;
  readonly waits: ChangeWaits;
  readonly sessionOf: (cluster: SchemaCluster) => StoreSession | undefined;
  readonly wake: (key: string) => void;
}

/** A change that waits for another is woken by it. This is for what no resource shows. */
const backstopMs = 30_000;
const storeRetryMs = 1000;
const maxFailuresInLine = 3;

/** Its status is up to date and final, so that only an edit or a restored store can give it more to do. */
export function isSettled(change: SchemaChange): boolean {
  const { metadata, spec, status } = change;
  if (spec.dryRun) return hasCurrentPreview(change);
  const isCurrent = status?.observedGeneration === metadata.generation;
  return isCurrent && status?.phase !== undefined && hasEnded(status.phase) && !hasFinalizer(change);
}

/** Takes one SchemaChange a step further on each call. All that it remembers may be lost at any time. */
export class ChangeDriver {
  readonly uid: string;
  /** Whether the store has a job for it, which status may not show yet. */
  isQueued = false;
  readonly #key: string;
  readonly #publisher: ChangePublisher;
  readonly #crew: BackfillCrew;
  readonly #timer: StepTimer;
  #lastPosition = "";
  #wasBackfilling = false;
  /** Those that the session did not meet too. */
  #storeFailures = 0;

  constructor(
    private readonly context: Context,
    private readonly coordination: Coordination,
    { metadata, spec }: SchemaChange,
  ) {
    this.uid = metadata.uid;
    this.#key = keyOf(metadata);
    this.#publisher = new ChangePublisher(context);
    this.#crew = new BackfillCrew(context, metadata);
    this.#timer = context.metrics.stepTimer({ namespace: metadata.namespace, name: spec.cluster });
  }

  /** Resolves with the time after which to call again. */
  async reconcile(change: SchemaChange): Promise<number | undefined> {
    const { namespace, deletionTimestamp } = change.metadata;
    if (change.spec.dryRun || deletionTimestamp) this.coordination.line.leave(this.#key);
    const cluster = this.context.caches.clusters.get({ namespace, name: change.spec.cluster });
    if (!cluster || cluster.metadata.deletionTimestamp) {
      await this.#crew.dismiss();
      return this.#standStill(change, clusterNotFound(change));
    }
    const field = meaninglessField(change, cluster);
    if (field && !deletionTimestamp && !change.spec.cancel && !isSettled(change)) {
      this.coordination.line.leave(this.#key);
      const engine = engineTitleOf(cluster);
      return this.#standStill(change, stalled("NotSupported", `spec.${field} has no meaning on ${engine}. Remove it.`));
    }
    const session = this.coordination.sessionOf(cluster);
    if (session?.problem) {
      this.#storeFailures = 0;
      return this.#standStill(change, { ...session.problem, condition: "Reconciling" });
    }
    const owner = session?.owner;
    if (!owner || this.coordination.line.mustWait(this.#key)) return undefined;
    try {
      if (change.spec.dryRun) return await this.#preview(change, cluster, owner, session);
      return await this.#step(await this.#publisher.catchUp(change), cluster, owner, session);
    } catch (error) {
      const isShared = session.absorb(owner, error);
      // In an outage it keeps its place. A failure that only it meets must not hold up those behind it.
      if (!isShared || ++this.#storeFailures > maxFailuresInLine) this.coordination.line.leave(this.#key);
      if (!isShared) throw error;
      const verdict = storeVerdict(error);
      if (verdict && !deletionTimestamp) await this.#standStill(change, verdict);
      return storeRetryMs;
    }
  }

  /** Shows a failure that has no better place, and which is retried. */
  async showError(change: SchemaChange, error: unknown): Promise<void> {
    await this.#standStill(change, reconciling("InternalError", messageOf(error)));
  }

  /** A deleted change is let go here: the store's queue has it, and it is cancelled when the store is back. */
  async #standStill(change: SchemaChange, verdict: Verdict): Promise<undefined> {
    if (isSettled(change)) return;
    if (change.metadata.deletionTimestamp) {
      await this.#publisher.release(change);
      return;
    }
    const status = statusWithVerdict(change, verdict);
    const written = await this.#publisher.writeStatus(change, status);
    announce(this.context, this.context.caches.changes, change, verdict);
    if (verdict.reason === "ClusterNotFound") await this.#publisher.release(written);
  }

  async #preview(
    change: SchemaChange,
    cluster: SchemaCluster,
    owner: Owner,
    { server }: StoreSession,
  ): Promise<number | undefined> {
    if (hasFinalizer(change)) change = await this.#publisher.release(change);
    if (hasCurrentPreview(change) || change.metadata.deletionTimestamp) return undefined;
    const answer = await (server ? planAnswer(change, cluster, server, owner) : historyStatus(change, owner));
    if (answer) {
      await this.#publisher.writeStatus(change, answer);
      return undefined;
    }
    const awaited = change.spec.after?.find((name) => {
      const other = this.#sibling(change, name);
      return other && !other.spec.dryRun && other.status?.phase !== "Succeeded" && !isExpanded(other);
    });
    if (awaited) {
      await this.#standStill(change, reconciling("WaitingForPrerequisite", `Waiting for ${awaited} to succeed.`));
      return storeRetryMs;
    }
    const found = await owner.preview(requestOf(change, cluster), fleetOf(this.context.caches, cluster));
    const waits = cluster.spec.applications ? await owner.forecast(requestsIn(change, cluster)) : [];
    const previews = withWaits(found, waits.flat());
    await this.#publisher.writeStatus(change, previewStatus(change, previews));
    announce(this.context, this.context.caches.changes, change, previewVerdict(previews));
    return undefined;
  }

  async #step(
    change: SchemaChange,
    cluster: SchemaCluster,
    owner: Owner,
    session: StoreSession,
  ): Promise<number | undefined> {
    const { line, waits, wake } = this.coordination;
    const request = requestOf(change, cluster);
    const fleet = fleetOf(this.context.caches, cluster);
    waits.beginStep(this.#key);
    const result = await owner.step(request, fleet).catch((error: unknown) => {
      waits.endStep(this.#key, undefined);
      throw error;
    });
    const { outcome } = result;
    this.isQueued = result.progress.statements.some(({ jobId }) => jobId !== undefined);
    line.leave(this.#key);
    waits.endStep(this.#key, topicOf(clusterKeyOf(change), outcome));
    this.#timer.observe(result);
    if (!isSettled(change)) this.#tellOthers(change, result, session);

    await this.#publisher.markStep(change, result);
    const jobTrouble = await this.#staff(change, cluster, result, request.reorg.workers);
    const findChange = (name: string): SchemaChange | undefined => this.#sibling(change, name);
    const verdict = verdictOf(change, result, { jobTrouble, findChange });
    const expanded = expandedCondition(change, result, findChange);
    const statusDueMs = await this.#publisher.reportStep(change, result, { verdict, fleet, expanded });
    if (outcome.kind === "advanced") wake(this.#key);
    if (outcome.kind === "finished") return undefined;
    // That step is itself the work, so an early one would defeat the throttle.
    if (outcome.kind === "working") return outcome.retryMs;
    return Math.min(statusDueMs ?? Infinity, retryMsOf(outcome) ?? backstopMs);
  }

  #tellOthers(change: SchemaChange, { outcome, progress }: StepResult, session: StoreSession): void {
    const cluster = clusterKeyOf(change);
    const position = `${progress.phase} ${progress.current} ${progress.isExpanded}`;
    const hasMoved = position !== this.#lastPosition;
    const isBackfilling = outcome.kind === "backfill";
    if (hasMoved) this.coordination.waits.happened(topics.change(cluster, change.metadata.name));
    if (hasMoved || outcome.kind === "advanced" || (this.#wasBackfilling && !isBackfilling)) {
      this.coordination.waits.happened(topics.backfillSlot(cluster));
      session.refresh();
    }
    this.#lastPosition = position;
    this.#wasBackfilling = isBackfilling;
  }

  async #staff(
    change: SchemaChange,
    cluster: SchemaCluster,
    result: StepResult,
    workers: number,
  ): Promise<string | undefined> {
    const { outcome, progress } = result;
    if (outcome.kind !== "backfill") {
      await this.#crew.dismiss();
      return undefined;
    }
    const ranges = progress.statements[progress.current]?.backfill?.ranges ?? [];
    return this.#crew.keepWorking({
      change,
      cluster,
      workers,
      jobId: outcome.jobId,
      ranges: outcome.ranges,
      progress: ranges,
      isAlive: outcome.isAlive ?? false,
    });
  }

  #sibling({ metadata }: SchemaChange, name: string): SchemaChange | undefined {
    return this.context.caches.changes.get({ namespace: metadata.namespace, name });
  }
}
