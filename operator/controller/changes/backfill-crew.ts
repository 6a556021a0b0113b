import type { RangeProgress } from "../../change/change.js";
import { hasStatus } from "../../kube/api.js";
import { backoffMs } from "../../kube/backoff.js";
import { controllerOf, type Name } from "../../kube/objects.js";
import { type Job, jobs, type Pod } from "../../kube/resources/built-in.js";
import { durationMs } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { backfillJob, backfillJobName, type RangeWork, templateAnnotation } from "./backfill-job.js";
import { servingKey } from "../common/caches.js";
import type { Context } from "../common/context.js";
import { hasExited, isRunning, troubleOf } from "../common/pod-trouble.js";
import { messageOf } from "../common/verdict.js";

export interface Assignment {
  readonly change: SchemaChange;
  readonly cluster: SchemaCluster;
  readonly jobId: number;
  readonly ranges: readonly number[];
  readonly workers: number;
  readonly progress: readonly RangeProgress[];
  /** The workers are known not to be frozen, although no checkpoint moves. */
  readonly isAlive: boolean;
}

/** What this leader has seen of one range's Jobs. Losing it loses only the backoff. */
interface RangeRecord {
  rowsDone: number;
  /** When the checkpoint last moved, or the pod last was not running. */
  quietSince: number;
  /** Since the checkpoint last moved. */
  failures: number;
  /** The Job whose end has been counted. */
  endedUid?: string;
  notBefore: number;
  trouble?: string | undefined;
}

const minPatienceMs = 30_000;
const podCreationMs = 15_000;

/** Keeps one Job running for each range of a change that needs a worker. Only the store says that a range is done. */
export class BackfillCrew {
  readonly #records = new Map<string, RangeRecord>();
  /** The cache shows a Job for a moment after we have deleted it. */
  readonly #deletedUids = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly change: Name,
  ) {}

  async dismiss(): Promise<void> {
    this.#records.clear();
    await Promise.all(this.#jobs().map((job) => this.#delete(job)));
  }

  /** Resolves with the reason why some range does not get on, if there is one. */
  async keepWorking({
    change,
    cluster,
    jobId,
    ranges,
    workers,
    progress,
    isAlive,
  }: Assignment): Promise<string | undefined> {
    const existing = new Map(this.#jobs().map((job) => [job.metadata.name, job]));
    const wanted = ranges
      .map((range) => ({ change, cluster, jobId, range }))
      .map((work) => ({ work, job: existing.get(backfillJobName(work)) }))
      .sort((left, right) => Number(!left.job) - Number(!right.job))
      .slice(0, workers);
    const surplus = [...existing.values()].filter((job) => !wanted.some((one) => one.job === job));
    await Promise.all(surplus.map((job) => this.#delete(job)));

    const tracked = wanted.map((one) => ({ ...one, record: this.#recordOf(one.work, progress, isAlive) }));
    await Promise.all(tracked.flatMap(({ work, job, record }) => (job ? this.#supervise(work, job, record) : [])));

    const staffed = new Set(this.#jobs().map((job) => job.metadata.name));
    const due = tracked.filter(
      ({ work, record }) => !staffed.has(backfillJobName(work)) && record.notBefore <= Date.now(),
    );
    const vacancies = Math.max(0, workers - staffed.size - this.#departingPods(progress));
    await Promise.all(due.slice(0, vacancies).map(({ work, record }) => this.#create(work, record)));
    return tracked.find(({ record }) => record.trouble)?.record.trouble;
  }

  #jobs(): Job[] {
    const cached = this.context.caches.jobs.group(servingKey(schemaChanges, this.change));
    return cached.filter(({ metadata }) => !this.#deletedUids.has(metadata.uid));
  }

  #pods(): Pod[] {
    return this.context.caches.pods.group(servingKey(schemaChanges, this.change));
  }

  /** Pods of deleted Jobs that may still be at work. */
  #departingPods(progress: readonly RangeProgress[]): number {
    const current = new Set(this.#jobs().map((job) => job.metadata.uid));
    const departing = this.#pods().filter((pod) => {
      const job = controllerOf(pod);
      if (!job || current.has(job.uid) || hasExited(pod)) return false;
      const { deletionTimestamp } = pod.metadata;
      if (!deletionTimestamp) return true;
      // The kubelet takes a second to notice that a worker has finished, and never reports from a lost machine.
      const isDone = progress.some(({ range, done }) => done && job.name.endsWith(`-${range}`));
      return !isDone && Date.parse(deletionTimestamp) > Date.now();
    });
    return departing.length;
  }

  #recordOf(work: RangeWork, progress: readonly RangeProgress[], isAlive: boolean): RangeRecord {
    const name = backfillJobName(work);
    const rowsDone = progress.find(({ range }) => range === work.range)?.rowsDone ?? 0;
    const record = this.#records.get(name) ?? { rowsDone, quietSince: Date.now(), failures: 0, notBefore: 0 };
    if (isAlive || rowsDone !== record.rowsDone) {
      Object.assign(record, { rowsDone, quietSince: Date.now(), failures: 0, trouble: undefined });
    }
    this.#records.set(name, record);
    return record;
  }

  async #supervise(work: RangeWork, job: Job, record: RangeRecord): Promise<void> {
    const pod = this.#pods().find((candidate) => controllerOf(candidate)?.uid === job.metadata.uid);
    if (hasStopped(job, pod)) {
      if (record.endedUid !== job.metadata.uid) this.#countFailure(work, record, endOf(job, pod));
      record.endedUid = job.metadata.uid;
      // Until then the pod's log can be read.
      if (record.notBefore <= Date.now()) await this.#delete(job);
    } else if (pod && isRunning(pod)) {
      await this.#replaceIfStuck(work, job, record);
    } else {
      record.quietSince = Date.now();
      record.trouble = (pod ? troubleOf(pod) : podlessTrouble(job)) ?? record.trouble;
      // The pod settings or the image were corrected, and a Job cannot be edited.
      const wanted = backfillJob(work, this.context.image).metadata.annotations?.[templateAnnotation];
      if (wanted !== job.metadata.annotations?.[templateAnnotation]) await this.#delete(job);
    }
  }

  /** A frozen worker never fails by itself. The patience doubles, in case it is merely slow. */
  async #replaceIfStuck(work: RangeWork, job: Job, record: RangeRecord): Promise<void> {
    const patienceMs =
      Math.max(minPatienceMs, 2 * durationMs(work.cluster.spec.lease)) * 2 ** Math.min(record.failures, 5);
    if (Date.now() - record.quietSince < patienceMs) return;
    this.#countFailure(work, record, `Job ${job.metadata.name} made no progress for ${patienceMs / 1000} s.`);
    await this.#delete(job);
  }

  #countFailure({ cluster, range }: RangeWork, record: RangeRecord, cause: string | undefined): void {
    record.failures++;
    record.notBefore = Date.now() + backoffMs(record.failures, 500, 60_000);
    // A worker that was paused and resumed between two steps has left in good order.
    if (!cause && record.failures < 3) return;
    record.trouble = `Range ${range} is retried from its checkpoint. ${cause ?? "Its workers keep leaving early."}`;
    this.context.metrics.backfillJobFailed(cluster.metadata);
  }

  async #create(work: RangeWork, record: RangeRecord): Promise<void> {
    const { api, caches, image } = this.context;
    const manifest = backfillJob(work, image);
    record.quietSince = Date.now();
    // Someone who keeps deleting the Job gets a new one at a measured pace.
    record.notBefore = Date.now() + 1000;
    try {
      await caches.jobs.write(manifest.metadata, () => api.create(jobs, manifest));
    } catch (error) {
      if (hasStatus(error, 409)) return;
      if (!hasStatus(error, 400, 403, 422)) throw error;
      this.#countFailure(work, record, `Kubernetes refused Job ${manifest.metadata.name}: ${messageOf(error)}`);
    }
  }

  async #delete(job: Job): Promise<void> {
    await this.context.api.delete(jobs, job.metadata);
    this.#deletedUids.add(job.metadata.uid);
  }
}

function hasStopped({ status }: Job, pod: Pod | undefined): boolean {
  // The pod knows seconds before the Job does.
  if (pod) return hasExited(pod) || pod.metadata.deletionTimestamp !== undefined;
  return Boolean(status?.failed) || Boolean(status?.succeeded);
}

function endOf(job: Job, pod: Pod | undefined): string | undefined {
  if (pod && !pod.metadata.deletionTimestamp) return troubleOf(pod);
  return job.status?.succeeded ? undefined : `The pod of Job ${job.metadata.name} was deleted.`;
}

function podlessTrouble({ metadata }: Job): string | undefined {
  if (Date.now() - Date.parse(metadata.creationTimestamp) < podCreationMs) return undefined;
  return `Job ${metadata.name} has no pod. A quota or a policy may refuse it: see kubectl describe job ${metadata.name}`;
}
