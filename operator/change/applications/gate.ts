// The wait for pods, which no timeout ends.
import type { Outcome } from "../change.js";
import type { Turn } from "../engine.js";
import type { Job } from "../job.js";
import type { Census } from "./applications.js";
import { censusOf, podsAwaiting } from "./census.js";
import { isContraction } from "./contraction.js";
import { describeRemovals, firstFew } from "./removals.js";

const retryMs = 5000;

/** What is waited for, as it follows "waiting for". */
interface Hindrance {
  readonly who: string;
  readonly census?: Census;
}

export function isGated({ ledger }: Turn): boolean {
  return ledger.gate.selector !== undefined;
}

/** Undefined where the change may drop and rename now. */
export async function hindranceOf(turn: Turn): Promise<Hindrance | undefined> {
  const { ledger, request, fleet } = turn;
  const { applications } = fleet;
  if (!isGated(turn) || applications === "none" || request.allow?.includes("Breaking")) return undefined;
  if (!applications) return { who: `the pods of ${ledger.gate.selector}, which only the operator can see` };
  const { members, selector, hasBeenReady } = applications;
  if (!members) return { who: `the operator to list the pods of ${selector}` };
  if (ledger.gate.isFirstInstall && !hasBeenReady) return undefined;
  const census = await censusOf(members, { change: request.name, ledger, applications });
  if (members.length === 0) return { who: `pods, as ${selector} selects no pod and no workload`, census };
  if (census.laggards.length === 0) return undefined;
  const named = census.laggards.map(({ name, why }) => `${name} ${why}`);
  return { who: `pods that state ${request.name} or a later change: ${firstFew(named, "; ")}`, census };
}

/** For a job's point of no return. Undefined lets it pass. */
export async function waitAtGate(
  turn: Turn,
  job: Job,
): Promise<Extract<Outcome, { kind: "waitingForApplications" }> | undefined> {
  if (!isGated(turn)) return undefined;
  const { jobs } = (await turn.ledger.change(job.change))!;
  const position = jobs.findIndex(({ id }) => id === job.id);
  const together = jobs.slice(position, isContraction(job) ? undefined : position + 1 + (job.companions ?? 0));
  const gates = together.flatMap(({ gate }) => gate ?? []);
  const hindrance = gates.length > 0 ? await hindranceOf(turn) : undefined;
  if (!hindrance) return undefined;

  const wait = `To ${describeRemovals(gates.flatMap(({ removals }) => removals))}, it waits for ${hindrance.who}.`;
  const remedy = "To go on without waiting, allow Breaking.";
  const message = isContraction(job)
    ? `Expanded: both builds work. ${wait} ${remedy}`
    : `${wait} It is not Expanded, as ${gates[0]!.why}. ${await circleOf(turn)} ${waysOut.notExpanded} ${remedy}`;
  return { kind: "waitingForApplications", message, census: hindrance.census, retryMs };
}

export const waysOut = {
  notExpanded: "Let them start without waiting, or add and fill the new in place of the old, and drop that last.",
  dependent: "Let them wait for and state an earlier change, and ship this one with the next release.",
};

/** For a change that new pods may wait for, while it waits for them. */
export async function circleOf({ ledger, request, fleet: { applications } }: Turn): Promise<string> {
  const pods =
    typeof applications === "object" ? await podsAwaiting({ change: request.name, ledger, applications }) : [];
  return pods.length === 0
    ? circleWarning(request.name)
    : `This is a circle: the change waits for pods, and ${firstFew(pods)} cannot start before it has succeeded.`;
}

export function circleWarning(change: string): string {
  return `Pods that wait for ${change} before they start would close a circle, and never start.`;
}
