import { succeededJobs } from "../../change/admission.js";
import { forecast, withWaits } from "../../change/applications/forecast.js";
import { type ChangeRequest, hasEnded, type StatementPreview } from "../../change/change.js";
import type { ServerDatabase } from "../../engines/index.js";
import type { FileFlags, OutputFlags, ServerFlags, UrlFlags } from "../flags.js";
import { printReport, reportOf, serverPlanOf } from "../plan/report.js";
import { stopSignal, unlessAborted, withTimeout } from "../signals.js";
import { settingsOf, withServer } from "./connect.js";
import { requestOf } from "./requests.js";
import { readFor } from "./take-over.js";

export async function run(
  flags: FileFlags & UrlFlags & ServerFlags & OutputFlags & { readonly timeout: number },
): Promise<void> {
  if (!flags.filename) throw new Error("Name what to plan with -f FILE, -f FOLDER or -f -.");
  const signal = withTimeout(stopSignal(), flags.timeout, () => "Timed out. Allow more with --timeout.");
  await withServer(flags, async (database, engine) => {
    const { changes, adopted } = await unlessAborted(readFor(database, engine, flags), signal);
    const toRun = changes.filter(({ name }) => !adopted.has(name));
    const requests = toRun.map((change) => ({ ...requestOf(change, flags), attempt: "plan" }));
    const found = await unlessAborted(database.preview(requests, settingsOf(flags)), signal);
    const previews = await unlessAborted(withWaitsForPods(database, requests, found), signal);
    const plans = changes.map((change) =>
      serverPlanOf(change, adopted.has(change.name) ? [] : previews[toRun.indexOf(change)]),
    );
    printReport(reportOf(database.name, plans), flags);
  });
}

/** Where the journal remembers that drops wait for pods. */
async function withWaitsForPods(
  database: ServerDatabase,
  requests: readonly ChangeRequest[],
  previews: StatementPreview[][],
): Promise<StatementPreview[][]> {
  const { selector, changes } = await database.overview();
  if (selector === undefined) return previews;
  const failing = previews.findIndex((statements) => statements.some(({ problems }) => problems.length > 0));
  const foreseen = previews.slice(0, failing < 0 ? undefined : failing).map((statements, at) => {
    const { jobs = [] } = changes.find(({ record }) => record.name === requests[at]!.name) ?? {};
    return { request: requests[at]!, statements, position: succeededJobs(jobs).length };
  });
  const queue = changes.flatMap(({ jobs }) => jobs).filter(({ phase }) => !hasEnded(phase));
  const waits = await forecast(foreseen, queue, await database.removals());
  return previews.map((statements, at) => withWaits(statements, waits[at]));
}
