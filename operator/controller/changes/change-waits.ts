import type { Outcome } from "../../change/change.js";

/** What a change can wait for within its cluster. */
export const topics = {
  nodes: (cluster: string): string => `${cluster} nodes`,
  applications: (cluster: string): string => `${cluster} applications`,
  backfillSlot: (cluster: string): string => `${cluster} slot`,
  change: (cluster: string, name: string): string => `${cluster} change ${name}`,
};

export function topicOf(cluster: string, outcome: Outcome): string | undefined {
  if (outcome.kind === "waitingForNodes") return topics.nodes(cluster);
  if (outcome.kind === "waitingForApplications") return topics.applications(cluster);
  if (outcome.kind === "blocked" && outcome.why === "backfillSlot") return topics.backfillSlot(cluster);
  if (outcome.kind === "blocked" || outcome.kind === "waitingForChange") return topics.change(cluster, outcome.by);
  return undefined;
}

/** Wakes exactly the changes that wait for a topic, even if it happened while their step was under way. */
export class ChangeWaits {
  readonly #waiters = new Map<string, Set<string>>();
  readonly #topicOf = new Map<string, string>();
  readonly #happenedDuringStep = new Map<string, Set<string>>();

  constructor(private readonly wake: (key: string) => void) {}

  beginStep(key: string): void {
    this.forget(key);
    this.#happenedDuringStep.set(key, new Set());
  }

  endStep(key: string, topic: string | undefined): void {
    const happened = this.#happenedDuringStep.get(key);
    this.#happenedDuringStep.delete(key);
    if (topic === undefined) return;
    this.#topicOf.set(key, topic);
    this.#waiters.set(topic, (this.#waiters.get(topic) ?? new Set<string>()).add(key));
    if (happened?.has(topic)) this.wake(key);
  }

  happened(topic: string): void {
    for (const during of this.#happenedDuringStep.values()) during.add(topic);
    for (const key of this.#waiters.get(topic) ?? []) this.wake(key);
  }

  forget(key: string): void {
    const topic = this.#topicOf.get(key) ?? "";
    this.#topicOf.delete(key);
    this.#waiters.get(topic)?.delete(key);
    if (this.#waiters.get(topic)?.size === 0) this.#waiters.delete(topic);
  }
}
