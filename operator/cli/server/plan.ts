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
    const previews = await unlessAborted(database.preview(requests, settingsOf(flags)), signal);
    const plans = changes.map((change) =>
      serverPlanOf(change, adopted.has(change.name) ? [] : previews[toRun.indexOf(change)]),
    );
    printReport(reportOf(database.name, plans), flags);
  });
}
