import type { Outcome } from "./change.js";

/** What a change waits for, in words that assume no resource. Empty where it just goes on. */
export function describeOutcome(outcome: Outcome): string {
  switch (outcome.kind) {
    case "backfill":
      return outcome.activity?.message ?? "";
    case "blocked": {
      if (outcome.why === "drop") return outcome.message;
      const why = outcome.why === "order" ? "which came first" : "as reorg.maxConcurrent backfills are running";
      return `Waiting for ${outcome.by} (job ${outcome.jobId}), ${why}.`;
    }
    case "waitingForChange":
      return `Waiting for ${outcome.by} to succeed.`;
    case "paused":
      return `Paused. ${outcome.message ?? ""}`.trim();
    case "heldBeforePublic":
      return `The work is done, and held before Public. ${outcome.message ?? ""}`.trim();
    default:
      return "message" in outcome ? outcome.message : "";
  }
}
