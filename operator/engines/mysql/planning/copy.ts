// An ALTER through a shadow table, where all that hangs on the table is known to survive one.
import { errorAt } from "../../server/place.js";
import { refusal } from "../connection/failures.js";
import { ownManner, ownMode } from "../connection/pool.js";
import { lacksPrivilege } from "../connection/requirements.js";
import { prefixOf } from "../journal/named-locks.js";
import type { ForeignKey, Keyed, Shadow, Step, Trigger } from "../plan.js";
import { needsMirror } from "../shadow/mirror.js";
import { type Premises, premisesOf } from "../shadow/premises.js";
import { standInsOf } from "../shadow/stand-ins.js";
import { watchersOf } from "../shadow/watchers.js";
import { type Manner, mannerOf } from "../steps/file-session.js";
import { startsWith } from "../tables/definition.js";
import { isEmpty, keyColumnOf, keysOf, noKey } from "../tables/describe.js";
import { creationOf, dropTrigger, helperPrefix } from "../tables/triggers.js";
import { clausesText, withParents } from "../text/alteration.js";
import { qualified, quoteName, quoteText, shown } from "../text/quote.js";
import type { Words } from "../text/words.js";
import type { Altering } from "./assess-alter.js";
import { blankOf, type ColumnPair, copied, dependsOnZone, keepsKeys, pairsOf } from "./columns.js";
import type { Way } from "./way.js";

const leastLogCapBytes = 2 ** 30;

/** Or why it cannot be copied. */
export async function planCopy(altering: Altering): Promise<Way | string> {
  const { rehearsal, table, trial, alteration, statement, request, jobId, file } = altering;
  const { session } = rehearsal;
  const { before, after, newKeys } = trial;
  const origin = table.origin!;
  if (alteration.newName) return "it renames the table too. Do that in a statement of its own";
  if (
    !table.isFaithful ||
    origin.type !== "BASE TABLE" ||
    !/ENGINE=InnoDB/.test(after.text) ||
    /SYSTEM VERSIONING/.test(after.text)
  )
    return "a copy would lose its directory, its tablespace or its history, or would not be of InnoDB";

  const pairs = pairsOf(altering);
  const pairOf = (name: string): ColumnPair | undefined => pairs.find(({ old }) => old.name === name);
  const survives = (pair: ColumnPair | undefined): boolean =>
    !!pair && keepsKeys(pair) && !!keyColumnOf(pair.now) && !pair.now.isGenerated;
  const keys = keysOf(before);
  const keyed = keys.find(({ key }) => key.every(({ name }) => survives(pairOf(name))));
  if (!keyed)
    return keys.length === 0
      ? noKey
      : "it drops a column of the key, or converts one so that two keys could become one";

  const fresh = after.columns.filter((column) => !pairs.some(({ now }) => now === column));
  const blank = fresh.filter(
    (column) => !column.isNullable && column.default === undefined && !column.isGenerated && !column.isCounted,
  );
  const lacking = blank.find((column) => blankOf(column) === undefined);
  if (lacking) return `old rows would have no value for ${lacking.name}`;

  const manner = await mannerOf(session, file);
  const timeZone = pairs.some(dependsOnZone) && !manner.isUtc ? manner.zone : undefined;
  const prefix = helperPrefix(origin.name, jobId);
  const premises = await premisesOf(session, origin, [prefix, ...(altering.broken ?? []).map((fill) => fill.prefix)]);
  const isNamed = ({ name }: { name: string }): boolean =>
    !name.startsWith(`${origin.name}_chk_`) && before.checks.some((old) => old.name === name);
  const shadow: Shadow = {
    ...keyed,
    place: statement.place,
    prefix,
    apart: !session.dialect.isMariadb && after.checks.some(isNamed) ? `${prefixOf(session)}job${jobId}` : undefined,
    clauses:
      clausesText(
        [],
        alteration.clauses.flatMap((clause) => withoutKeys(clause, before.foreignKeys)),
      ) || "FORCE",
    newKey: keyed.key.map(({ name }) => keyColumnOf(pairOf(name)!.now)!),
    columns: pairs.filter(({ now }) => !now.isGenerated).map(copied),
    blanks: Object.fromEntries(blank.map((column) => [column.name, blankOf(column)!])),
    settings: settingsOf(manner, timeZone),
    timeZone,
    laterIndexes: [],
    // A replica would be held up by their build.
    defersIndexes: request.reorg.maxReplicaLagMs === undefined,
    keepsCounter: !alteration.clauses.some(
      (clause) => !clause.sees("ADD|MODIFY|CHANGE") && clause.has("AUTO_INCREMENT"),
    ),
    foreignKeys: after.foreignKeys,
    children: premises.children,
    userTriggers: premises.userTriggers,
    watchers: watchersOf({ ...keyed, prefix }, premises.cascades ?? []),
    premises: premises.digest,
    logCapBytes: Math.max(leastLogCapBytes, origin.bytes),
  };
  const obstacle =
    hangerObstacle(altering, shadow, premises, pairOf) ??
    (await rowObstacle(altering, keyed, shadow, pairs)) ??
    (await triggerObstacle(altering, shadow));
  if (obstacle) return obstacle;
  if (timeZone !== undefined && file.settings.time_zone === undefined)
    throw errorAt(
      statement.place,
      "22007",
      `A conversion to or from TIMESTAMP depends on the time zone, and the server's is not UTC. Set timeZone, or SET time_zone before it.`,
    );
  if (/NO_ZERO_DATE/.test(manner.mode) && /STRICT/.test(manner.mode) && !(await isEmpty(session, origin))) {
    const dated = blank.find(({ family }) => /^(date|datetime|timestamp)$/.test(family));
    if (dated)
      throw errorAt(
        statement.place,
        "22007",
        `Old rows would get a zero date in ${dated.name}, which sql_mode forbids. Give it a default.`,
        undefined,
        1292,
      );
  }
  return { shadow, steps: stepsOf(shadow, newKeys) };
}

/** The copy gets its foreign keys at the swap. */
function withoutKeys(clause: Words, keys: readonly ForeignKey[]): string[] {
  const dropsKey =
    clause.sees("DROP", "CONSTRAINT") && keys.some(({ name }) => name.toLowerCase() === clause.names.at(-1));
  return dropsKey || clause.sees("DROP", "FOREIGN") ? [] : [withParents(clause, () => "schemastep_parent")];
}

/** NOW() is one moment for all rows, and a fraction of a second is rounded as the statement would round it. */
function settingsOf({ mode, now }: Manner, timeZone: string | undefined): string {
  const kept = mode.split(",").filter((flag) => /FRACTIONAL|DIVISION_BY_ZERO|INVALID_DATES/.test(flag));
  return `sql_mode = ${quoteText([ownMode, ...kept].join(","))}, time_zone = ${quoteText(timeZone ?? "+00:00")}, timestamp = ${now}`;
}

function hangerObstacle(
  { rehearsal, trial: { after } }: Altering,
  shadow: Shadow,
  { isReplica, cascades }: Premises,
  pairOf: (name: string) => ColumnPair | undefined,
): string | undefined {
  const { dialect } = rehearsal.session;
  if (isReplica) return "the server is a replica too, and rows that arrive by replication fire no trigger";
  if (!cascades) return "its foreign keys cascade in a circle, or in too many ways to be followed";
  const watched = cascades.flatMap(({ path }) => [...path[0]!.columns, ...shadow.key.map(({ name }) => name)]);
  if (watched.some((name) => pairOf(name)?.now.name !== name))
    return "it renames or drops a column by which a cascade is followed. Do that in a statement of its own";
  for (const { name, child, parentColumns } of shadow.children) {
    const pairs = parentColumns.map(pairOf);
    const stays = pairs.every(
      (pair) => pair && pair.old.type === pair.now.type && pair.old.collation === pair.now.collation,
    );
    if (
      !stays ||
      !after.indexes.some((index) =>
        startsWith(
          index,
          pairs.map((pair) => pair!.now.name),
        ),
      )
    )
      return `it changes what foreign key ${name} of ${shown(child)} refers to`;
  }
  if (shadow.apart && (shadow.userTriggers.length > 0 || shadow.children.length > 0))
    return "its named CHECK constraints can be kept only by a move between databases, which triggers and children do not survive";
  if (dialect.isMariadb || !needsMirror(shadow, dialect)) return undefined;
  if (shadow.userTriggers.length > 0)
    return "other tables refer to it, and it has triggers, which a crash could then make fire twice";
  // The mirror would look for a row by its local time, which two rows may share.
  if (shadow.key.some(({ type }) => type.startsWith("timestamp")))
    return "other tables refer to it, and its key has a TIMESTAMP";
  return shadow.timeZone === undefined
    ? undefined
    : "other tables refer to it, and it converts times in another zone than UTC";
}

async function rowObstacle(
  { rehearsal, table }: Altering,
  { key }: Keyed,
  { timeZone }: Shadow,
  pairs: readonly ColumnPair[],
): Promise<string | undefined> {
  if (timeZone !== undefined && key.some(({ type }) => type.startsWith("timestamp")))
    return "its key has a TIMESTAMP, and it converts times in another zone than UTC";
  const counted = pairs.find(({ old, now }) => now.isCounted && !old.isCounted)?.old.name;
  if (counted === undefined) return undefined;
  const sql = `SELECT 1 FROM ${qualified(table.origin!)} WHERE ${quoteName(counted)} = 0 OR ${quoteName(counted)} IS NULL LIMIT 1`;
  const numbers = await rehearsal.session.patiently(() => rehearsal.session.value(sql));
  return numbers ? `AUTO_INCREMENT would renumber the rows whose ${counted} is 0 or NULL` : undefined;
}

/** Each is made on the twin, which also shows a missing privilege before anything has changed. */
async function triggerObstacle({ rehearsal, table }: Altering, shadow: Shadow): Promise<string | undefined> {
  const { session } = rehearsal;
  const twin = rehearsal.twinName(table.name);
  const probe: Trigger = { name: `${shadow.prefix}probe`, when: "AFTER INSERT", body: "DO 0" };
  for (const [at, trigger] of [...standInsOf(shadow, session.dialect), probe].entries()) {
    const name = shadow.userTriggers[at]?.name;
    const isAscii =
      Buffer.byteLength(trigger.name + trigger.body + table.name.name) ===
      (trigger.name + trigger.body + table.name.name).length;
    if (name !== undefined && !isAscii && !trigger.settings?.includes("client = 'utf8"))
      return `trigger ${name} was not written in UTF-8`;
    const error = await session.runAll(creationOf(twin, trigger)).then(() => undefined, refusal);
    await session.run(`SET ${ownManner}`);
    if (lacksPrivilege(error)) throw error;
    if (error) return `trigger ${name} could not be made on the new table: ${(error as Error).message}`;
    await session.run(dropTrigger(twin.database, trigger.name));
  }
  return undefined;
}

function stepsOf({ table, place }: Shadow, newKeys: readonly ForeignKey[]): Step[] {
  const again: Pick<Step, "work"> =
    newKeys.length > 0 ? { work: [{ kind: "task", task: { kind: "look", keys: newKeys, place } }] } : {};
  return [
    {
      state: "DeleteOnly",
      summary: `an empty copy of ${table.name} has the new definition`,
      actions: [{ kind: "makeShadow" }],
    },
    {
      state: "WriteOnly",
      summary: "triggers log the key of each row that clients write",
      actions: [{ kind: "capture" }],
    },
    {
      state: "WriteReorg",
      summary: "the rows are copied, indexed and compared",
      actions: [],
      work: [
        { kind: "ranges", subject: { kind: "copy" } },
        { kind: "task", task: { kind: "completeShadow", newKeys } },
      ],
    },
    {
      state: "Public",
      summary: `the copy takes the place of ${table.name}`,
      actions: [{ kind: "swap" }],
      pointOfNoReturn: true,
    },
    { state: "Public", summary: "the old table and the log are removed", actions: [{ kind: "finish" }], ...again },
  ];
}
