import { hasEnded } from "../../change/change.js";
import type { OutputFlags, UrlFlags } from "../flags.js";
import { printData } from "../terminal/data.js";
import { complain, say } from "../terminal/output.js";
import { excerpt, table } from "../terminal/text.js";
import { stepLines } from "../view/steps.js";
import { withServer } from "./connect.js";
import { type Entry, entryOf, readEntry } from "./journal-view.js";

export function run(flags: UrlFlags & OutputFlags, name: string | undefined): Promise<void> {
  return withServer(flags, async (database) => {
    if (name !== undefined) return showSteps(await readEntry(database, name), flags);
    const overview = await database.overview();
    const ended = overview.changes.map((change) => entryOf(change, overview)).filter(({ phase }) => hasEnded(phase));
    if (flags.output) printData({ changes: ended }, flags.output);
    else if (ended.length === 0) complain(`No change has ended in ${database.name}.`);
    else say(...table([["CHANGE", "PHASE", "JOB", "VERSION", "ENDED", "SQL"], ...ended.map(rowOf)]));
  });
}

function rowOf({ name, phase, statements, current, schemaVersion }: Entry): string[] {
  const { jobId, endedAt } = statements[current] ?? {};
  const ended = endedAt === undefined ? "-" : new Date(endedAt).toISOString().replace(/\.\d+/, "");
  return [
    name,
    phase,
    `${jobId ?? "-"}`,
    `${schemaVersion ?? "-"}`,
    ended,
    excerpt(statements.map(({ sql }) => sql).join("; "), 60),
  ];
}

function showSteps(entry: Entry, { output }: OutputFlags): void {
  if (output) return printData(entry, output);
  const statements = entry.statements.map(({ steps, ...statement }) => ({
    ...statement,
    steps: steps.map((step) => ({ ...step, time: new Date(step.at).toISOString() })),
  }));
  say(`${entry.name}: ${entry.phase}. ${entry.message}`.trim(), ...stepLines(statements));
}
