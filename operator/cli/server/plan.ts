import type { StatementPreview } from "../../change/change.js";
import type { FileFlags, OutputFlags, ServerFlags, UrlFlags } from "../flags.js";
import { readServerScript } from "../input/server-script.js";
import { printReport, reportOf, serverPlanOf } from "../plan/report.js";
import { stopSignal, unlessAborted, withTimeout } from "../signals.js";
import { warn } from "../terminal/output.js";
import { settingsOf, withServer } from "./connect.js";
import { requestOf } from "./requests.js";

export async function run(
  flags: FileFlags & UrlFlags & ServerFlags & OutputFlags & { readonly timeout: number },
): Promise<void> {
  if (!flags.filename) throw new Error("Name what to plan with -f FILE, -f FOLDER or -f -.");
  const changes = await readServerScript(flags, warn);
  const requests = changes.map((change) => ({ ...requestOf(change, flags), attempt: "plan" }));
  const signal = withTimeout(stopSignal(), flags.timeout, () => "Timed out. Allow more with --timeout.");
  await withServer(flags, async (database) => {
    const previews: (StatementPreview[] | undefined)[] = await unlessAborted(
      database.preview(requests, settingsOf(flags)),
      signal,
    );
    printReport(
      reportOf(
        database.name,
        changes.map((change, at) => serverPlanOf(change, previews[at])),
      ),
      flags,
    );
  });
}
