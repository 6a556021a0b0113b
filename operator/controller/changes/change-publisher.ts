import { hasEnded, type StepResult } from "../../change/change.js";
import { type SchemaChange, schemaChanges, type SchemaChangeStatus } from "../../kube/resources/schema-change.js";
import { happeningsSince } from "./change-events.js";
import { type Observation, statusAfterStep } from "./change-status.js";
import { hasFinalizer, isSameIntent, type Marks, needsMarks, skippedState, writeMarks } from "./change-writer.js";
import type { Context } from "../common/context.js";
import { announce, isSameStatus, writeStatus } from "../common/write-status.js";

const progressIntervalMs = { least: 500, most: 2500 };

/** Brings one SchemaChange in line with what its steps found, in as few writes as still show every state. */
export class ChangePublisher {
  /** The resource as our last write left it. */
  #latest: SchemaChange | undefined;
  #unwritten: Marks | undefined;
  #statusWrittenAt = performance.now();

  constructor(private readonly context: Context) {}

  /** Repeats a write of `spec.state` that failed. No further step may be taken before it succeeds. */
  async catchUp(change: SchemaChange): Promise<SchemaChange> {
    return this.#unwritten ? this.#mark(change, this.#unwritten) : change;
  }

  async markStep(change: SchemaChange, { outcome, progress }: StepResult): Promise<void> {
    const statement = progress.statements[progress.current];
    const isInStore = !hasEnded(progress.phase) && statement?.jobId !== undefined && outcome.kind !== "unknownJob";
    // It is removed only after the last status, which someone may be waiting for.
    const finalizer = isInStore || hasFinalizer(change);
    const skipped = skippedState(change, progress);
    const caughtUp = skipped ? await this.#mark(change, { state: skipped, finalizer }) : change;
    this.#latest = await this.#mark(caughtUp, { state: statement?.state, finalizer });
  }

  /** Follows `markStep`. Resolves with the time after which a status that was held back is due. */
  async reportStep(
    stepped: SchemaChange,
    result: StepResult,
    findings: Pick<Observation, "verdict" | "fleet" | "expanded">,
  ): Promise<number | undefined> {
    const change = this.#latest ?? stepped;
    // Our writes of spec.state raise the generation too, but an edit that slipped in has not been observed.
    const generation = (isSameIntent(stepped, change) ? change : stepped).metadata.generation ?? 0;
    const status = statusAfterStep(stepped, { ...result, ...findings, generation });
    const { kind } = result.outcome;
    const isUrgent = kind === "finished" || (!isFleeting(result) && headline(status) !== headline(change.status));
    const dueInMs = this.#statusWrittenAt + intervalFor(result) - performance.now();
    if (!isUrgent && dueInMs > 0 && !isSameStatus(change.status, status)) return dueInMs;

    const written = await this.writeStatus(change, status);
    for (const happening of happeningsSince(change, result.progress)) {
      this.context.events.record(schemaChanges, change, happening);
    }
    announce(this.context, this.context.caches.changes, change, findings.verdict);
    if (hasEnded(result.progress.phase) || kind === "unknownJob") await this.release(written);
    return undefined;
  }

  async writeStatus(change: SchemaChange, status: SchemaChangeStatus): Promise<SchemaChange> {
    const written = await writeStatus(this.context, this.context.caches.changes, change, status);
    if (written !== change) this.#statusWrittenAt = performance.now();
    return written;
  }

  release(change: SchemaChange): Promise<SchemaChange> {
    return this.#mark(change, { state: change.spec.state, finalizer: false });
  }

  async #mark(change: SchemaChange, marks: Marks): Promise<SchemaChange> {
    const { api, caches } = this.context;
    this.#unwritten = undefined;
    if (!needsMarks(change, marks)) return change;
    this.#unwritten = marks;
    const written = await caches.changes.write(
      change.metadata,
      () => writeMarks(api, change, marks),
      (result) =>
        !isSameIntent(change, result) || !isSameStatus(result.status, change.status ?? {}) || needsMarks(result, marks),
    );
    this.#unwritten = undefined;
    return written;
  }
}

/** Counts are written no more often than this. A write costs as much as a few hundred rows, so long work writes less. */
function intervalFor({ progress }: StepResult): number {
  const etaMs = 1000 * (progress.statements[progress.current]?.backfill?.etaSeconds ?? 0);
  return Math.min(progressIntervalMs.most, Math.max(progressIntervalMs.least, etaMs / 20));
}

/** Another status will most likely follow within milliseconds, and writing this one would only delay it. */
function isFleeting({ outcome, progress }: StepResult): boolean {
  if (outcome.kind !== "waitingForNodes") return outcome.kind === "advanced";
  const { steps = [], ladder = [] } = progress.statements[progress.current] ?? {};
  return progress.phase === "Running" && steps.length > 0 && steps.at(-1)?.state === ladder.at(-1);
}

/** All of a status but its counts. */
function headline(status: SchemaChangeStatus | undefined): string {
  const { observedGeneration, phase, schemaVersion, currentStatement, jobId, conditions } = status ?? {};
  const standing = conditions?.map((one) => [one.type, one.status, one.reason]);
  return JSON.stringify([observedGeneration, phase, schemaVersion, currentStatement, jobId, standing]);
}
