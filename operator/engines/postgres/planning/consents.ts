// The consents that a change needs, each with the refusal that it gets without.
import type { Consent } from "../../../change/change.js";
import type { PlacedError } from "../../../change/errors.js";
import { errorAt } from "../../server/place.js";
import type { Assessment } from "./assessment.js";
import type { Stage } from "./stages.js";

export interface NeededConsent {
  readonly assessment: Assessment;
  readonly needs: Consent;
  readonly refusal: PlacedError;
}

export function consentsOf(stages: readonly Stage[]): NeededConsent[] {
  return stages.flatMap(({ members, forced }) =>
    members.flatMap((member, at) => consentFor(member, at === 0 ? forced : undefined) ?? []),
  );
}

/** `forced` says why a stage had to begin with it. */
function consentFor(assessment: Assessment, forced: string | undefined): NeededConsent | undefined {
  const { way, statement } = assessment;
  const needing = (needs: Consent, fault: string, remedy: string): NeededConsent => {
    const message = `${fault} Nothing was changed. ${remedy}, allow ${needs}.`;
    return { assessment, needs, refusal: errorAt(statement.place, "55000", message, needs) };
  };
  const blocks = way.kind === "blocking" ? way.why : way.kind === "alone" ? way.blocks : undefined;
  if (blocks) {
    const remedy = "To run it as written, with clients waiting until it ends";
    return needing("Blocking", `This has no online way: ${blocks}.`, remedy);
  }
  if (way.kind === "batches") {
    const fault = "This runs in batches, each of which commits, so a failure would leave it partly done.";
    return needing("Staged", fault, "To run it so");
  }
  if (!forced) return undefined;
  const fault = `This can run online only once the statements before it have committed, as ${forced}. A failure would leave those in place.`;
  return needing("Staged", fault, "Move it to a change of its own. Or, to run the change in stages");
}
