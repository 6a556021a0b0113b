// The cheapest way for an ALTER that lets clients write: instant, in place, the server's own index build, a copy.
import type { Run, Step, Trace, Work } from "../plan.js";
import { traceOf, partsOf } from "../tables/trace.js";
import { type Alteration, clausesText } from "../text/alteration.js";
import { qualified, shown } from "../text/quote.js";
import type { Statement } from "../text/statements.js";
import { planCopy } from "./copy.js";
import { failingRows } from "./failing-rows.js";
import { type Known, resolved } from "./rehearsal.js";
import { type Trial, tryOnTwin } from "./trial.js";
import { warningsOf } from "./warnings.js";
import { blocking, isLarge, isMadeIn, isSmall, runStep, type Situation, type Way } from "./way.js";

export interface Altering extends Situation {
  readonly statement: Statement;
  readonly alteration: Alteration;
  readonly table: Known;
  readonly trial: Trial;
}

const indexBytesPerRow = 32;

export async function assessAlter(situation: Situation, statement: Statement, alteration: Alteration): Promise<Way> {
  const { rehearsal, file, purpose, setbacks } = situation;
  const name = resolved(alteration.table, file);
  const table = await rehearsal.find(name);
  const origin = table?.origin;
  const trace = traceFor(situation, alteration);
  const asWritten = (isBounded: boolean): Way => ({ steps: [runStep([statement], { once: trace, isBounded })] });
  const orBlocking = async (why: string): Promise<Way> => ({
    ...asWritten(false),
    refusal: (await isLarge(situation, origin)) ? blocking(statement, why) : undefined,
  });

  const isDirect = isSmall(situation, origin) || alteration.clauses.length === 0;
  const obstacle = alteration.isOpaque
    ? "it reaches beyond its table, and so cannot be rehearsed"
    : origin && origin.engine !== "InnoDB"
      ? `${shown(name)} is a table of ${origin.engine}, and only InnoDB can be changed online`
      : undefined;
  const isTried = table && !obstacle && alteration.clauses.length > 0 && (!isDirect || purpose === "preview");
  const trial = isTried ? await tryOnTwin(rehearsal, table, alteration, file, !setbacks.has("notInstant")) : undefined;
  const altering = table && trial && { ...situation, statement, alteration, table, trial };

  let way: Way;
  if (isDirect) way = asWritten(!!origin && alteration.clauses.length > 0 && !isMadeIn(situation.earlier, origin));
  else if (!altering) way = await orBlocking(obstacle!);
  // The server refuses that at once, in its own words.
  else if (exceedsLimits(altering)) way = asWritten(true);
  else {
    const found = await onlineWay(altering, trace);
    way = typeof found === "string" ? await orBlocking(found) : found;
  }
  const described = altering && purpose === "preview" ? await costOf(altering, way) : undefined;
  if (alteration.newName && purpose !== "run") await rehearsal.rename(name, resolved(alteration.newName, file));
  return { ...way, ...described };
}

function traceFor({ file }: Situation, { table, newName, columns, added, clauses, isOpaque }: Alteration): Trace {
  const objects = [table, ...(newName ? [newName] : [])].map((one) => ({ ...resolved(one, file), type: "TABLE" }));
  const isReused = (name: string | null): boolean => name !== null && columns.has(name.toLowerCase());
  const mayHide = added.some(isReused) || [...columns].some(([from, to]) => from !== to?.toLowerCase() && isReused(to));
  return { objects, withStorage: isOpaque || clauses.some((clause) => clause.has("PARTITION")), mayHide };
}

function exceedsLimits({ alteration: { limits }, trial: { cost, assertion }, rehearsal }: Altering): boolean {
  const { algorithm = "COPY", lock = "SHARED" } = limits;
  const allowed = {
    INSTANT: cost === "instant",
    NOCOPY: rehearsal.session.dialect.isMariadb && cost !== "rebuild",
    INPLACE: !!assertion || cost !== "rebuild",
    COPY: true,
  };
  return (
    !allowed[algorithm as keyof typeof allowed] ||
    !/^(NONE|SHARED|EXCLUSIVE)$/.test(lock) ||
    (lock === "NONE" && !assertion)
  );
}

/** Or why there is none. */
async function onlineWay(altering: Altering, trace: Trace): Promise<Way | string> {
  const { alteration, trial, request, statement, setbacks } = altering;
  const { cost, assertion, newKeys, before } = trial;
  const { algorithm } = alteration.limits;
  if (alteration.dropsDuplicates) return "ALTER IGNORE deletes rows that it chooses";
  const keysAreOld = newKeys.every(({ columns }) =>
    columns.every((one) => before.columnLines.has(one) && !alteration.columns.has(one.toLowerCase())),
  );
  const mustCopy = (algorithm === "COPY" && !alteration.dropsPartitions) || (!keysAreOld && algorithm === undefined);
  const isBrief = cost === "instant" || cost === "catalog";
  if (isBrief && !mustCopy) {
    if (assertion) return inPlace(altering, trace);
    return setbacks.has("overrun")
      ? "it did not end within the limit of a brief lock"
      : { steps: [runStep([statement], { once: trace, isBounded: true })] };
  }
  const minds = request.reorg.maxReplicaLagMs !== undefined;
  const isNative = assertion !== undefined && algorithm !== "COPY";
  if (isNative && !mustCopy && !minds && cost === "index") return inPlace(altering, trace);
  const copy =
    algorithm === undefined || algorithm === "COPY"
      ? await planCopy(altering)
      : `ALGORITHM=${algorithm} allows no copy`;
  if (typeof copy !== "string") return copy;
  if (isNative && !minds) return inPlace(altering, trace);
  return isNative ? `the server's own would hold a replica up for longer than maxReplicaLag, and ${copy}` : copy;
}

async function inPlace({ statement, alteration, trial, table, rehearsal, file }: Altering, plain: Trace): Promise<Way> {
  const { session } = rehearsal;
  const { cost, newKeys, before, after } = trial;
  const assertion = trial.assertion!;
  // In place, MariaDB would show the default as NO ACTION, which is the same thing.
  const clauses = alteration.clauses.map((clause) => {
    const dropped = session.dialect.isMariadb ? clause.placesOf("ON", "DELETE|UPDATE", "RESTRICT") : [];
    return [0, ...dropped.map((at) => at + 3)].map((from, at) => clause.text(from, dropped[at])).join(" ");
  });
  const newName = alteration.newName && resolved(alteration.newName, file);
  const sql = `ALTER TABLE ${qualified(table.name)} ${clausesText([...assertion, ...(newName ? [`RENAME TO ${qualified(newName)}`] : [])], clauses)}`;
  const old = partsOf(before);
  const once = {
    ...plain,
    withStorage: plain.withStorage || cost === "rebuild",
    leaves: partsOf(after).filter((part) => !old.includes(part)),
  };
  const step = runStep(
    [{ ...statement, sql }],
    { once, isBounded: false, isUnchecked: newKeys.length > 0, asserts: assertion[0] },
    summaries[cost],
  );

  const look = (keys: typeof newKeys): Work[] =>
    keys.length > 0 ? [{ kind: "task", task: { kind: "look", keys, place: statement.place } }] : [];
  const seen = newKeys.filter(({ columns }) => columns.every((column) => before.columnLines.has(column)));
  const looking: Step[] =
    seen.length > 0
      ? [{ state: "WriteReorg", summary: "the rows are searched for orphans", actions: [], work: look(seen) }]
      : [];
  const again =
    newKeys.length > 0 ? { work: look(newKeys.map((key) => ({ ...key, child: newName ?? key.child }))) } : {};
  if (cost === "instant" || cost === "catalog") return { steps: [...looking, { ...step, ...again }] };
  const run = step.actions[0] as Run & { once: Trace };
  const work: Work[] = [{ kind: "task", task: { kind: "alter", run, before: await traceOf(session, once) } }];
  return {
    steps: [
      ...looking,
      { state: "WriteReorg", summary: summaries[cost], actions: [], pointOfNoReturn: true, canStop: "cleanly", work },
      { state: "Public", summary: "the server has made it public", actions: [], pointOfNoReturn: true, ...again },
    ],
  };
}

const summaries = {
  instant: "runs with ALGORITHM=INSTANT",
  catalog: "runs in place, and reads no row",
  index: "the server builds the index while clients write",
  rebuild: "the server rebuilds the table while clients write",
} as const;

async function costOf(altering: Altering, { shadow }: Way): Promise<Partial<Way>> {
  const { trial, table, alteration } = altering;
  const { cost, assertion, newKeys, newIndexes } = trial;
  const { rows = 0, bytes = 0 } = table.origin ?? {};
  const copies = shadow !== undefined || cost === "rebuild";
  const work =
    newKeys.length > 0 ? "the table is copied" : cost === "index" ? "the index is built" : "the table is rebuilt";
  const stopsWrites = newKeys.length > 0 || (!assertion && cost !== "catalog");
  const lock = stopsWrites ? "a lock that stops writes" : "an exclusive lock at its start and end, and none";
  const scans = copies || cost === "index" || newKeys.length > 0;
  return {
    asWritten:
      scans && (cost !== "instant" || newKeys.length > 0)
        ? `${lock} while ${work}`
        : "an exclusive lock, for a moment, once every open transaction has ended",
    destroys: [
      ...[...alteration.columns].flatMap(([column, to]) =>
        to === null ? `column ${shown(table.name)}.${column}` : [],
      ),
      ...(alteration.dropsPartitions ? [`the rows in those partitions of ${shown(table.name)}`] : []),
    ],
    rowsToScan: scans ? rows : 0,
    bytesNeeded: copies ? bytes : newIndexes.length * rows * indexBytesPerRow,
    warnings: await warningsOf(altering, copies),
    failingRows: () => failingRows(altering),
  };
}
