import type { ChangeRequest } from "../../change/change.js";
import { ApiError } from "../../kube/api.js";
import { keyOf, type KubeObject, nameOf } from "../../kube/objects.js";
import { findCondition } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { WorkQueue } from "../../kube/work-queue.js";
import { AbandonedChanges } from "./abandoned-changes.js";
import { isExpanded, waitsForPods } from "./applications-status.js";
import { ArrivalLine, compareArrivals } from "./arrival-line.js";
import { clusterKeyOf, servedName } from "../common/caches.js";
import { ChangeDriver, type Coordination, isSettled } from "./change-driver.js";
import { ChangeWaits, topics } from "./change-waits.js";
import type { Context } from "../common/context.js";
import type { StoreSession } from "../sessions/store-session.js";

/** Decides when each SchemaChange is reconciled. Only those that have something to do cost anything. */
export class ChangeController {
  readonly queue: WorkQueue;
  readonly #coordination: Coordination;
  readonly #abandoned: AbandonedChanges;
  /** For the changes that are not settled. */
  readonly #drivers = new Map<string, ChangeDriver>();
  /** For each cluster, the settled changes that are still to be compared with its store. */
  readonly #audits = new Map<string, string[]>();

  constructor(
    private readonly context: Context,
    sessionOf: Coordination["sessionOf"],
  ) {
    this.queue = new WorkQueue((key) => this.#reconcile(key), context.reconcileFailed(schemaChanges));
    const wake = (key: string): void => this.queue.add(key);
    const waits = new ChangeWaits((key) => this.#wakeInOrder(context.caches.changes.get(nameOf(key))));
    this.#coordination = { line: new ArrivalLine(wake), waits, sessionOf, wake };
    this.#abandoned = new AbandonedChanges(context, waits);
  }

  start(): void {
    const { changes, nodes, jobs, pods, applications } = this.context.caches;
    changes.subscribe((change, { deleted, previous }) => this.#changeEdited(change, deleted, previous));
    nodes.subscribe((node) => this.#coordination.waits.happened(topics.nodes(clusterKeyOf(node))));
    applications.onChange = (cluster) => this.#coordination.waits.happened(topics.applications(cluster));
    const wakeServed = (object: KubeObject): void => {
      const served = servedName(object, schemaChanges);
      if (served && this.#drivers.has(keyOf(served))) this.queue.add(keyOf(served));
    };
    jobs.subscribe(wakeServed);
    pods.subscribe(wakeServed);
    for (const change of changes.all().sort(compareArrivals)) if (!isSettled(change)) this.#wakeInOrder(change);
  }

  /** For when a cluster, or its store, has come, gone or been edited. */
  wakeUnsettled(cluster: string): void {
    for (const change of this.context.caches.changes.group(cluster)) {
      if (!isSettled(change)) this.#wakeInOrder(change);
    }
  }

  /** Compares the settled changes with the store, newest first and one at a time, to notice a restore. */
  async audit(cluster: string): Promise<void> {
    const settled = this.context.caches.changes.group(cluster).filter(isSettled).sort(compareArrivals);
    const pending = settled.map(({ metadata }) => keyOf(metadata));
    this.#audits.set(cluster, pending);
    while (pending.length > 0 && this.#audits.get(cluster) === pending)
      await this.queue.addAndWait(pending.pop() ?? "");
    if (this.#audits.get(cluster) === pending) this.#audits.delete(cluster);
  }

  cancelAbandoned(session: StoreSession, unfinished: readonly ChangeRequest[]): void {
    for (const key of this.#abandoned.suspect(session, unfinished)) this.queue.add(key);
  }

  #changeEdited(change: SchemaChange, deleted: boolean, previous: SchemaChange | undefined): void {
    const key = keyOf(change.metadata);
    const isNew = previous?.metadata.uid !== change.metadata.uid;
    if (previous && (deleted || isNew)) this.#changeRemoved(previous);
    if (isNew && !deleted) this.#wakeInOrder(change);
    else this.queue.add(key);
    this.#coordination.waits.happened(topics.change(clusterKeyOf(change), change.metadata.name));
  }

  #changeRemoved(change: SchemaChange): void {
    const key = keyOf(change.metadata);
    this.#coordination.line.leave(key);
    this.#coordination.waits.forget(key);
    const cluster = this.context.caches.clusters.get(nameOf(clusterKeyOf(change)));
    if (cluster && !isSettled(change)) this.#coordination.sessionOf(cluster)?.refresh({ survey: true });
  }

  #wakeInOrder(change: SchemaChange | undefined): void {
    if (!change) return;
    const key = keyOf(change.metadata);
    if (change.status?.jobId === undefined && !this.#drivers.get(key)?.isQueued) this.#coordination.line.join(change);
    this.queue.add(key);
  }

  async #reconcile(key: string): Promise<number | undefined> {
    const abandonedMs = await this.#abandoned.drive(nameOf(key));
    const change = this.context.caches.changes.get(nameOf(key));
    const delayMs = change && (await this.#drive(change));

    const after = this.context.caches.changes.get(nameOf(key));
    if (!after || isSettled(after)) this.#drivers.delete(key);
    if (after && change && standingOf(after) !== standingOf(change)) {
      this.#coordination.waits.happened(topics.change(clusterKeyOf(after), after.metadata.name));
    }
    return abandonedMs ?? delayMs;
  }

  async #drive(change: SchemaChange): Promise<number | undefined> {
    const key = keyOf(change.metadata);
    const known = this.#drivers.get(key);
    const driver =
      known?.uid === change.metadata.uid ? known : new ChangeDriver(this.context, this.#coordination, change);
    this.#drivers.set(key, driver);
    try {
      return await driver.reconcile(change);
    } catch (error) {
      if (!(error instanceof ApiError)) await driver.showError(change, error).catch(() => {});
      throw error;
    }
  }
}

/** What a change that comes after this one says about it. */
function standingOf(change: SchemaChange): string {
  const stalled = findCondition(change.status, "Stalled");
  return [stalled?.status === "True" && stalled.reason, isExpanded(change), waitsForPods(change)].join();
}
