import { count } from "../terminal/text.js";
import { type BackfillView, type ChangeView, percentOf } from "./change-view.js";

/** What takes the picture's place in a pipe: one line for each thing that is new. */
export class Journal {
  private readonly told = new Map<string, { facts: Set<string>; standing: string }>();

  news(view: ChangeView): string[] {
    const told = this.told.get(view.name) ?? { facts: new Set(), standing: "" };
    this.told.set(view.name, told);
    const fresh = factsOf(view).filter(({ key }) => !told.facts.has(key));
    for (const { key } of fresh) told.facts.add(key);
    const lines = fresh.map(({ text }) => text);
    const standing = view.message === "" ? view.phase : `${view.phase}: ${view.message}`;
    // A message that differs in its figures alone is no news.
    const gist = standing.replace(/\b[\d,.]+(ms|s|m|h|\b)/g, "");
    if (gist !== told.standing) lines.push(standing);
    told.standing = gist;
    return lines.map((line) => `${view.name}: ${line}`);
  }
}

interface Fact {
  readonly key: string;
  readonly text: string;
}

function factsOf({ ladder, steps, backfill, applications = [], statement, statementCount }: ChangeView): Fact[] {
  const facts = steps.map(({ state, schemaVersion, rollback }) => ({
    key: `step ${schemaVersion}`,
    text: `${rollback ? "back to " : ""}${state} at schema version ${schemaVersion}`,
  }));
  if (backfill) {
    const scanning = steps.findIndex(({ state }) => state === "WriteReorg");
    facts.splice(scanning < 0 ? facts.length : scanning + 1, 0, progressFact(backfill));
  }
  for (const { name, why } of applications)
    facts.push({ key: `${name} ${why}`, text: `waits for ${name}, which ${why}` });
  if (ladder.length > 0) facts.unshift({ key: "ladder", text: `states: ${ladder.join(", ")}` });
  const prefix = statementCount > 1 ? `statement ${statement}: ` : "";
  return facts.map(({ key, text }) => ({ key: `${statement} ${key}`, text: prefix + text }));
}

/** News once for each tenth. */
function progressFact(backfill: BackfillView): Fact {
  const percent = percentOf(backfill);
  const rows = `${count(backfill.rowsDone)} of ${count(backfill.rowsTotal, "row")}`;
  const eta = backfill.eta && percent < 100 ? `, ETA ${backfill.eta}` : "";
  return { key: `backfill ${Math.floor(percent / 10)}`, text: `backfill ${percent}%, ${rows}${eta}` };
}
