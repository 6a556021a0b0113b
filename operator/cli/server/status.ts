import type { OutputFlags, UrlFlags } from "../flags.js";
import { viewOfStep } from "../local/local-view.js";
import { printData } from "../terminal/data.js";
import { say } from "../terminal/output.js";
import { Screen } from "../terminal/screen.js";
import { count, table } from "../terminal/text.js";
import { percentOf } from "../view/change-view.js";
import { drawChange } from "../view/picture.js";
import { withServer } from "./connect.js";
import { type Entry, entryOf, readEntry } from "./journal-view.js";

const recentSuccesses = 10;

export function run(flags: UrlFlags & OutputFlags, name: string | undefined): Promise<void> {
  return withServer(flags, async (database) => {
    if (name !== undefined) return showOne(await readEntry(database, name), flags);
    const overview = await database.overview();
    const { schemaVersion, owner } = overview;
    const changes = overview.changes.map((change) => entryOf(change, overview));
    if (flags.output) return printData({ database: database.name, schemaVersion, owner, changes }, flags.output);

    const owned = !owner
      ? "nobody"
      : owner.cluster
        ? `SchemaCluster ${owner.cluster}`
        : `schemastep apply, ${owner.identity}`;
    say(`${database.name}: schema version ${schemaVersion}, owned by ${owned}.`, "");
    if (changes.length === 0) return say("No change has been applied.");
    const older = new Set(changes.filter(({ phase }) => phase === "Succeeded").slice(0, -recentSuccesses));
    const rows = changes.filter((change) => !older.has(change)).map(rowOf);
    say(...table([["CHANGE", "PHASE", "STATE", "PROGRESS", "MESSAGE"], ...rows]));
    if (older.size > 0) say(`${count(older.size, "older change")} succeeded: see \`schemastep history\`.`);
  });
}

function rowOf({ name, phase, statements, current, message }: Entry): string[] {
  const { state = "-", backfill } = statements[current] ?? {};
  return [
    name,
    phase,
    state,
    backfill ? `${Math.min(state === "WriteReorg" ? 99 : 100, percentOf(backfill))}%` : "-",
    message,
  ];
}

function showOne(entry: Entry, { output }: OutputFlags): void {
  if (output) return printData(entry, output);
  const view = viewOfStep(entry.name, { outcome: { kind: "finished" }, progress: entry }, []);
  const screen = new Screen();
  screen.print(drawChange({ ...view, message: entry.message, statementCount: entry.statementCount }, screen.width));
}
