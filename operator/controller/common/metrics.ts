import { Counter, exponentialBuckets, Gauge, Histogram, type Registry } from "prom-client";
import { states, type StepRecord, type StepResult } from "../../change/change.js";
import { etcdObserver } from "../../kube/etcd-metrics.js";
import { keyOf, type Name } from "../../kube/objects.js";

/** Prometheus gives `namespace` to the pod that it scrapes. */
export const clusterLabelNames = ["cluster_namespace", "cluster"];

export function clusterLabels({ namespace, name }: Name): Record<string, string> {
  return { cluster_namespace: namespace, cluster: name };
}

/** What a leader has series for. */
interface LeaderView {
  readonly sessions: () => readonly { readonly cluster: Name }[];
  readonly queues: object;
}

/** Turns the steps of one change into durations. */
export interface StepTimer {
  readonly observe: (result: StepResult) => void;
}

/** From 10 ms to 12 hours. */
const buckets = exponentialBuckets(0.01, 4, 12);

export class OperatorMetrics {
  readonly observeEtcd: ReturnType<typeof etcdObserver>;
  readonly #leader: Gauge;
  readonly #stateDuration: Histogram;
  readonly #barrierWait: Histogram;
  readonly #jobFailures: Counter;
  readonly #reconcileErrors: Counter;
  readonly #started = new Set<string>();
  #view: LeaderView | undefined;

  constructor(readonly registry: Registry) {
    const registers = [registry];
    const collect = (): void => {
      for (const { cluster } of this.#view?.sessions() ?? []) this.#startAtZero(cluster);
    };
    this.observeEtcd = etcdObserver(registry);
    this.#leader = new Gauge({ name: "schemastep_leader", help: "1 on the operator that holds the Lease.", registers });
    this.#stateDuration = new Histogram({
      name: "schemastep_state_duration_seconds",
      help: "Time from a step to the next, by the state in between.",
      labelNames: [...clusterLabelNames, "state"],
      buckets,
      registers,
      collect,
    });
    this.#barrierWait = new Histogram({
      name: "schemastep_barrier_wait_seconds",
      help: "Time that a step waited for the nodes.",
      labelNames: clusterLabelNames,
      buckets,
      registers,
      collect,
    });
    this.#jobFailures = new Counter({
      name: "schemastep_backfill_job_failures_total",
      help: "Backfill Jobs that failed, froze or were refused.",
      labelNames: clusterLabelNames,
      registers,
      collect,
    });
    this.#reconcileErrors = new Counter({
      name: "schemastep_reconcile_errors_total",
      help: "Reconciles that failed and were retried.",
      labelNames: ["queue"],
      registers,
    });
  }

  lead(view: LeaderView): void {
    this.#view = view;
    this.#leader.set(1);
    for (const queue of Object.keys(view.queues)) this.#reconcileErrors.inc({ queue }, 0);
  }

  backfillJobFailed(cluster: Name): void {
    this.#jobFailures.inc(clusterLabels(cluster));
  }

  reconcileFailed(queue: string): void {
    this.#reconcileErrors.inc({ queue });
  }

  stepTimer(cluster: Name): StepTimer {
    const labels = clusterLabels(cluster);
    let waitingSince: number | undefined;
    let last: { readonly position: number; readonly step: StepRecord | undefined } | undefined;
    const observe = ({ outcome, progress }: StepResult): void => {
      this.#startAtZero(cluster);
      if (outcome.kind === "waitingForNodes") waitingSince ??= performance.now();
      else if (waitingSince !== undefined) {
        this.#barrierWait.observe(labels, (performance.now() - waitingSince) / 1000);
        waitingSince = undefined;
      }
      const step = progress.statements[progress.current]?.steps.at(-1);
      if (step && last?.step && last.position === progress.current && step.schemaVersion > last.step.schemaVersion) {
        this.#stateDuration.observe({ ...labels, state: last.step.state }, (step.at - last.step.at) / 1000);
      }
      last = { position: progress.current, step };
    };
    return { observe };
  }

  /** Prometheus sees no increase in a series that first appears above 0. */
  #startAtZero(cluster: Name): void {
    if (this.#started.has(keyOf(cluster))) return;
    this.#started.add(keyOf(cluster));
    const labels = clusterLabels(cluster);
    this.#jobFailures.inc(labels, 0);
    this.#barrierWait.zero(labels);
    for (const state of states) this.#stateDuration.zero({ ...labels, state });
  }
}
