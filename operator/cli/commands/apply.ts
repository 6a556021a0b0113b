import { codeOf } from "../../change/change.js";
import { describeOutcome } from "../../change/describe-outcome.js";
import type { ServerDatabase } from "../../engines/index.js";
import type { FileFlags, ServerFlags, UrlFlags } from "../flags.js";
import { InputError } from "../input/read-text.js";
import type { ServerChange } from "../input/server-script.js";
import { settingsOf, withServer } from "../server/connect.js";
import { type Ending, LocalOwner } from "../server/local-owner.js";
import { requestOf } from "../server/requests.js";
import { readFor } from "../server/take-over.js";
import { stopSignal, unlessAborted } from "../signals.js";
import { say } from "../terminal/output.js";
import { count } from "../terminal/text.js";

type Flags = FileFlags & UrlFlags & ServerFlags;

export async function run(flags: Flags): Promise<void> {
  if (!flags.filename) throw new Error("Name what to apply with -f FILE, -f FOLDER or -f -.");
  await withServer(flags, async (database, engine) => {
    const { changes: read, adopted } = await readFor(database, engine, flags);
    const changes = read.map((change) => ({ change, request: requestOf(change, flags) }));
    const owner = await LocalOwner.claim(database, settingsOf(flags));
    const stop = stopSignal();
    const tally = { applied: 0, skipped: 0 };
    const expanded: InputError[] = [];
    try {
      await owner.adopt(changes.map(({ request }) => request).filter(({ name }) => adopted.has(name)));
      for (const { change, request } of changes) {
        if (adopted.has(change.name)) {
          say(`${change.name}: adopted`);
          continue;
        }
        if (change.spec.dryRun) {
          say(`${change.name}: left out, as it is a dry run`);
          continue;
        }
        const ending = await unlessAborted(owner.run(request), stop).catch(async (error: unknown) => {
          owner.stop();
          throw stop.aborted ? new Error(await whatIsLeft(database, change.name)) : error;
        });
        if (ending.outcome.kind === "waitingForApplications" && ending.progress.isExpanded) {
          say(`${change.name}: Expanded`);
          expanded.push(failureOf(change, ending));
          continue;
        }
        if (ending.outcome.kind !== "finished" || ending.progress.phase !== "Succeeded")
          throw failureOf(change, ending);
        for (const note of ending.moved ? ending.progress.statements.flatMap(({ notes }) => notes) : []) {
          say(`${change.name}: note: ${note.message}`);
        }
        say(`${change.name}: ${ending.moved ? "applied" : "skipped, as it ran before"}`);
        tally[ending.moved ? "applied" : "skipped"]++;
      }
    } finally {
      owner.stop();
    }
    if (expanded[0]) throw expanded[0];
    const taken = adopted.size > 0 ? ` ${count(adopted.size)} adopted,` : "";
    say(`${count(tally.applied, "change")} applied,${taken} ${count(tally.skipped)} ran before.`);
  });
}

function failureOf({ name, place }: ServerChange, { outcome, progress }: Ending): InputError {
  const fail = (message: string): InputError => new InputError({ file: place.file }, `${name} ${message}`);
  const { error } = progress;
  switch (outcome.kind) {
    case "finished":
      return fail(
        progress.phase === "Cancelled" || !error
          ? "was cancelled."
          : `failed. ${error.message} (error ${codeOf(error)})`,
      );
    case "needsConsent":
      return fail(`needs consent. ${outcome.message.replace(/allow (\w+)\.$/, "pass --allow $1.")}`);
    case "waitingForApplications":
      return fail(`has not ended. ${outcome.message.replace(/allow (\w+)\.$/, "pass --allow $1.")}`);
    case "blocked":
      if (outcome.why === "drop") return fail(`has not begun. ${outcome.message}`);
      return fail(`comes after ${outcome.by}, which is unfinished. Apply that one's file first, or cancel it.`);
    case "waitingForChange":
      return fail(`comes after ${outcome.by}, which has not succeeded. Give its file too.`);
    default:
      return fail(`has not ended. ${describeOutcome(outcome)} Then apply it again. To edit it, cancel it first.`);
  }
}

async function whatIsLeft(database: ServerDatabase, name: string): Promise<string> {
  const helpers = await database.helpers().catch(() => ["whatever it had made: the server cannot be asked"]);
  return [
    `Stopped during ${name}. Clients can go on as before.`,
    helpers.length === 0
      ? "Nothing of it is left in the database but its entry in the journal."
      : "Left in the database:",
    ...helpers.map((helper) => `  ${helper}`),
    "To go on, run the same command again.",
    `To undo it, run: schemastep cancel --url URL ${name}`,
  ].join("\n");
}
