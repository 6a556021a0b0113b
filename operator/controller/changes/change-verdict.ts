// What a step means to someone who reads the resource.
import {
  type BackfillProgress,
  type ChangeProgress,
  codeOf,
  type Outcome,
  type StepResult,
} from "../../change/change.js";
import { describeOutcome } from "../../change/describe-outcome.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import { type FindChange, prerequisiteVerdict } from "./prerequisites.js";
import { plural, ready, type Reason, reconciling, stalled, type Verdict } from "../common/verdict.js";

export interface Surroundings {
  readonly findChange: FindChange;
  /** Why a backfill Job does not get on. */
  readonly jobTrouble: string | undefined;
}

const workReasons: Record<Extract<Outcome, { kind: "working" }>["work"], Reason> = {
  scan: "Running",
  merge: "Merging",
  validateUnique: "CheckingUniqueness",
  purgeIndex: "Running",
};

export function verdictOf(change: SchemaChange, result: StepResult, surroundings: Surroundings): Verdict {
  const { outcome, progress } = result;
  if (outcome.kind === "finished") return endVerdict(progress);
  const verdict = waitVerdict(change, result, surroundings);
  if (progress.phase === "RollingBack" && outcome.kind !== "unknownJob") {
    return reconciling("RollingBack", `${causeOf(progress)} Rolling back. ${verdict.message}`);
  }
  const refusal = progress.cancelRefused ? ` ${progress.cancelRefused}` : "";
  return { ...verdict, message: placeOf(progress) + verdict.message + refusal };
}

function placeOf({ statements, current }: ChangeProgress): string {
  return statements.length > 1 ? `Statement ${current + 1} of ${statements.length}: ` : "";
}

/** The owner has put the place in it. */
function causeOf({ error }: ChangeProgress): string {
  return error ? `${error.message.replace(/\.$/, "")} (error ${codeOf(error)}).` : "";
}

function endVerdict(progress: ChangeProgress): Verdict {
  const { phase, statements, schemaVersion, cancelRefused } = progress;
  if (phase === "Succeeded") {
    const version =
      schemaVersion === undefined ? "; there was nothing to change" : `, up to schema version ${schemaVersion}`;
    return ready(
      "Succeeded",
      `Applied ${plural(statements.length, "statement")}${version}. ${cancelRefused ?? ""}`.trim(),
    );
  }
  if (phase === "Cancelled" && progress.isExpanded) {
    return stalled("Cancelled", `${placeOf(progress)}Cancelled. It was Expanded, so only its drops are abandoned.`);
  }
  if (phase === "Cancelled") {
    return stalled("Cancelled", `${placeOf(progress)}Cancelled. To run it again, use \`schemastep retry\`.`);
  }
  const remedy = "Correct spec.sql, or the data and then use `schemastep retry`.";
  return stalled("Failed", `${causeOf(progress)} ${remedy}`);
}

function waitVerdict(change: SchemaChange, { outcome, progress }: StepResult, surroundings: Surroundings): Verdict {
  switch (outcome.kind) {
    case "advanced":
    case "finished":
      return reconciling("Running", "Taking the next step.");
    case "working":
      return reconciling(workReasons[outcome.work], outcome.message);
    case "waitingForNodes":
      return reconciling("WaitingForNodes", nodesMessage(outcome, progress.schemaVersion));
    case "backfill":
      if (surroundings.jobTrouble) return reconciling("BackfillJobFailing", surroundings.jobTrouble);
      if (outcome.activity) return reconciling(outcome.activity.reason, outcome.activity.message);
      return reconciling("Backfilling", backfillMessage(progress.statements[progress.current]?.backfill));
    case "waitingForServer":
      return reconciling(outcome.reason, outcome.message);
    case "needsConsent":
      return stalled("NeedsConsent", outcome.message);
    case "needsAdoption":
      return stalled("NeedsAdoption", outcome.message);
    case "waitingForSpace":
      return reconciling("WaitingForSpace", outcome.message);
    case "blocked":
      return reconciling(outcome.why === "drop" ? "WaitingForApplications" : "Blocked", describeOutcome(outcome));
    case "waitingForApplications":
      return reconciling("WaitingForApplications", outcome.message);
    case "waitingForChange":
      return prerequisiteVerdict(change, outcome, surroundings.findChange);
    case "paused":
      return reconciling("Paused", withCost("Paused. Set spec.paused to false to go on.", outcome));
    case "heldBeforePublic":
      return reconciling(
        "HeldBeforePublic",
        withCost("The work is done. Set spec.holdBeforePublic to false to publish it.", outcome),
      );
    case "unknownJob":
      return stalled(
        "UnknownJob",
        `The store is behind job ${outcome.jobId}, so it was restored from a backup or replaced. ` +
          "Nothing runs by itself: use `schemastep retry` to run the change again, or delete it.",
      );
  }
}

function withCost(text: string, { message }: { readonly message?: string }): string {
  return message ? `${text} ${message}` : text;
}

function listed(names: readonly string[]): string {
  return names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
}

function nodesMessage(outcome: Extract<Outcome, { kind: "waitingForNodes" }>, version: number | undefined): string {
  const target = version === undefined ? "the newest schema" : `schema version ${version}`;
  const open = outcome.inTransaction.length > 0 ? ` Open transactions hold up ${listed(outcome.inTransaction)}.` : "";
  return `Waiting for ${listed(outcome.nodes) || "the nodes"} to reach ${target}.${open}`;
}

function backfillMessage(backfill: BackfillProgress | undefined): string {
  if (!backfill) return "Backfilling.";
  const { rowsDone, rowsTotal, rangesDone, rangesTotal, throttle } = backfill;
  const done = `${rowsDone} of ${rowsTotal} rows and ${rangesDone} of ${plural(rangesTotal, "range")} are done.`;
  return throttle ? `${done} ${throttle.message}` : done;
}
