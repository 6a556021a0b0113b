// Plans that read a store themselves: a real one, or an empty one on which the files are replayed.
import type { ChangeRequest, StatementPreview } from "../../change/change.js";
import { readChangePhase } from "../../engines/builtin/ddl/job-reader.js";
import { previewChanges } from "../../engines/builtin/ddl/preview.js";
import { systemClock } from "../../change/clock.js";
import type { Store } from "../../engines/builtin/store/store.js";
import type { FileChange, ScriptPart } from "../input/script.js";
import { defaultReorg, LocalFleet, roomyMemoryStore, type WantedChange } from "../local/fleet.js";
import { ScriptRunner, wantedChange } from "../local/script-runner.js";
import { messageOf, warn } from "../terminal/output.js";
import { bareVerdict, type ChangePlan, planOf, refusal } from "./report.js";

export async function planOnStore(store: Store, changes: readonly FileChange[]): Promise<ChangePlan[]> {
  const previews = await previewChanges(store, systemClock, changes.map(wantedChange).map(requestOf));
  const plans: ChangePlan[] = [];
  for (const [at, change] of changes.entries()) {
    const plan = planOfPreviews(change, previews[at] ?? []);
    const unmet = plan.verdict === "wouldSucceed" ? await unmetPrerequisite(store, change, plans) : undefined;
    plans.push(unmet ?? plan);
  }
  return plans;
}

/** Each change really runs, so that the next one meets its tables, and the rows that SQL files insert. */
export async function planOffline(script: readonly ScriptPart[], database: string | undefined): Promise<ChangePlan[]> {
  const store = roomyMemoryStore();
  const fleet = await LocalFleet.start({ store, nodes: 1, onError: (error) => warn(messageOf(error)) });
  const runner = new ScriptRunner(fleet);
  const plans: ChangePlan[] = [];
  try {
    if (database !== undefined) await runner.createDatabase(database);
    for (const part of script) {
      const hasFailed = plans.some(({ verdict }) => verdict === "wouldFail");
      if (part.kind === "change")
        plans.push(hasFailed ? bareVerdict(part, "unknown") : await rehearse(part, runner, store));
      else if (!hasFailed) await runner.apply(part);
    }
    return plans;
  } finally {
    runner.close();
    await fleet.close();
  }
}

async function rehearse(change: FileChange, runner: ScriptRunner, store: Store): Promise<ChangePlan> {
  const [previews = []] = await previewChanges(store, systemClock, [requestOf(runner.wanted(change))]);
  const plan = (await unmetPrerequisite(store, change, [])) ?? planOfPreviews(change, previews);
  if (plan.verdict === "wouldFail") return plan;
  const released = { paused: false, cancel: false, holdBeforePublic: false, dryRun: false };
  await runner.apply({
    ...change,
    spec: { ...change.spec, ...released, reorg: { mode: change.spec.reorg?.mode ?? "Fast" } },
  });
  return plan;
}

function requestOf(wanted: WantedChange): ChangeRequest {
  return { ...wanted, attempt: "plan", reorg: { ...defaultReorg, ...wanted.reorg } };
}

/** Previews leave out the statements that succeeded, at the start, and those after one that cannot be planned. */
function planOfPreviews(change: FileChange, previews: readonly StatementPreview[]): ChangePlan {
  if (previews.length === 0) return bareVerdict(change, "ranBefore");
  const startsAt = (first: number): boolean =>
    previews.every(({ sql }, at) => change.statements[first + at]?.text === sql);
  const first = change.statements.findLastIndex((_, at) => startsAt(at));
  return planOf(
    change,
    previews.map((preview, at) => [Math.max(0, first) + at, preview]),
  );
}

async function unmetPrerequisite(
  store: Store,
  change: FileChange,
  planned: readonly ChangePlan[],
): Promise<ChangePlan | undefined> {
  for (const name of change.spec.after ?? []) {
    if (planned.some((plan) => plan.name === name)) continue;
    if ((await readChangePhase(store, name))?.phase === "Succeeded") continue;
    return refusal(change, 0, `It comes after ${name}, which is not in these files and has not succeeded.`);
  }
  return undefined;
}
