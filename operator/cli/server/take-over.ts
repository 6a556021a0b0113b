// What a set of files means for one database, given what it has had from us and from other tools.
import type { ServerDatabase } from "../../engines/index.js";
import type { ServerEngine } from "../../engines/kinds.js";
import { findHistories, type FoundHistory } from "../../engines/server/adoption/find-histories.js";
import { judge } from "../../engines/server/adoption/judge.js";
import type { AdoptionFlags, FileFlags } from "../flags.js";
import { changeNameOf } from "../input/names.js";
import { readServerScript, type ServerChange } from "../input/server-script.js";
import { warn } from "../terminal/output.js";

export interface TakeOver {
  readonly changes: readonly ServerChange[];
  /** The names of those that are to be recorded as done, and not run. */
  readonly adopted: ReadonlySet<string>;
}

/** Changes nothing. Throws if any change may neither run nor be adopted. */
export async function readFor(
  { catalog }: ServerDatabase,
  engine: ServerEngine,
  flags: FileFlags & AdoptionFlags,
): Promise<TakeOver> {
  const found = new Map<string | undefined, Promise<FoundHistory[]>>();
  const historiesIn = (database: string | undefined): Promise<FoundHistory[]> =>
    found.get(database) ?? found.set(database, findHistories(catalog, database)).get(database)!;
  const known = await catalog.begunChanges();
  const through = flags.adoptThrough === undefined ? undefined : nameMeantBy(flags.adoptThrough);
  const others = (await historiesIn(flags.database)).flatMap(
    ({ table, history }) => (table.isNear && history?.files) || [],
  );
  const past = [...others.map((file) => changeNameOf(file)), ...(through ?? []), ...known];
  const changes = await readServerScript(engine, flags, warn, past);

  const vouched = through === undefined ? 0 : countThrough(changes, through);
  const situation = {
    known,
    mayAdopt: flags.adopt === true || through !== undefined,
    isVouchedFor: through !== undefined,
  };
  const adopted = new Set<string>();
  const isKnown = new Set(known);
  for (const [at, { name, spec }] of changes.entries()) {
    if (isKnown.has(name) || spec.dryRun) continue;
    const verdict = judge({ name, source: spec.source }, { ...situation, histories: await historiesIn(spec.database) });
    if (typeof verdict === "object") throw new Error(verdict.refusal);
    if (verdict === "adopt" || at < vouched) adopted.add(name);
  }
  return { changes, adopted };
}

/** A change's name, or that of its file. */
function nameMeantBy(text: string): string[] {
  return [text, changeNameOf(text.replace(/[\\/](migration\.sql|up\.sql)?$/i, ""))];
}

/** A file that was split counts whole. */
function countThrough(changes: readonly ServerChange[], names: readonly string[]): number {
  const last = changes.findLastIndex(({ name }) => names.includes(name) || names.includes(name.replace(/\.\d+$/, "")));
  if (last >= 0 || names[0] === "none") return last + 1;
  const range = `They run from ${changes[0]!.name} to ${changes.at(-1)!.name}.`;
  throw new Error(`--adopt-through names ${names[0]}, which is none of these changes. ${range}`);
}
