// Compares the copy with the table, value by value and with no lock. No hash stands between them that could be fooled.
import { systemClock as clock } from "../../../change/clock.js";
import { BatchSize } from "../../server/batch-size.js";
import { errorAt } from "../../server/place.js";
import type { CopiedColumn } from "../plan.js";
import { type Chunk, firstChunk, rowsOf, within } from "../rows/key-ranges.js";
import { typeIn } from "../tables/definition.js";
import { columnOf, describe } from "../tables/describe.js";
import { qualified, quoteName, shown } from "../text/quote.js";
import { type Copier, shownKey } from "./copier.js";
import { bytes, copyOf, distinctKeys, isCopyOf, keyIn, loggedKey, sameKey } from "./names.js";

/** Each row that differs is looked for in the whole log, which cannot be drained while indexes are built. */
const mostEntriesUndrained = 1000;

/** `readers` have connections of their own, so they can begin while the copier's is still `building`. */
export async function compare(copier: Copier, readers: readonly Copier[], building: Promise<void>): Promise<void> {
  const { shadow } = copier;
  const key = await firstDiffering(copier, readers, building);
  await building;
  const surplus = key === undefined ? await surplusOf(copier) : 0;
  if (key === undefined && surplus === 0) return;
  const how = key === undefined ? `has ${surplus} rows too many` : `differs at the key (${key})`;
  const cause = "Someone has written to it, or to the table in a way that fires no trigger";
  throw errorAt(
    shadow.place,
    "XX001",
    `The copy of ${shown(shadow.table)} ${how}. ${cause}. The table is as it was: retry the change`,
  );
}

/** Each connection takes one chunk a round. The log is drained only between rounds, as a chunk may be read twice. */
async function firstDiffering(
  copier: Copier,
  readers: readonly Copier[],
  building: Promise<void>,
): Promise<string | undefined> {
  const { shadow } = copier;
  const size = BatchSize.ofCopy();
  let isBuilt = false;
  building.then(
    () => (isBuilt = true),
    () => undefined,
  );
  for (let rest: Chunk | undefined = {}; rest;) {
    const isEarly = !isBuilt && readers[0] && (await entriesIn(readers[0])) <= mostEntriesUndrained;
    if (!isEarly) await building.then(() => copier.catchUp());
    const [began, rows] = [clock.now(), size.next({ batchSize: Infinity, share: 1 })];
    const looks: Promise<string | undefined>[] = [];
    for (const one of isEarly ? readers : [copier, ...readers]) {
      if (!rest) break;
      const chunk = await firstChunk(one.session, shadow, rest, rows);
      const look = differingIn(one, chunk);
      // Its failure is thrown below, unless another comes first.
      look.catch(() => undefined);
      looks.push(look);
      rest = chunk.through && { after: chunk.through };
    }
    const key = (await Promise.all(looks)).find((found) => found !== undefined);
    if (key !== undefined) return key;
    size.took(clock.now() - began);
  }
  return undefined;
}

async function entriesIn({ session, log }: Copier): Promise<number> {
  return (await session.value<number>(`SELECT count(*) FROM ${log}`))!;
}

async function differingIn(copier: Copier, chunk: Chunk): Promise<string | undefined> {
  const { shadow } = copier;
  const found = await differing(copier, rowsOf(shadow), within(shadow, chunk), 0);
  return found !== undefined && shadow.columns.some(({ isConverted }) => isConverted)
    ? differingOnceConverted(copier, chunk)
    : found;
}

/** `types` is 0 where `rows` has the old types, and 1 where it has the new. */
function differing(copier: Copier, rows: string, where: string, types: 0 | 1): Promise<string | undefined> {
  const { shadow } = copier;
  const same = ({ from, to, isPlain }: CopiedColumn, at: number): string => {
    const pair = [types === 0 ? `s.${quoteName(from)}` : `s.\`~${at}\``, `n.${quoteName(to)}`];
    return (isPlain[types] ? pair : pair.map(bytes)).join(" <=> ");
  };
  return copier.session.value<string>(
    `SELECT ${shownKey(shadow)} FROM ${rows} LEFT JOIN ${copier.copy} n ON ${isCopyOf(shadow, keyIn(shadow, "s"))}
     WHERE ${where} AND IF(n.${quoteName(shadow.newKey[0]!.name)} IS NOT NULL AND ${shadow.columns.map(same).join(" AND ")}, false, NOT ${copier.isLogged}) LIMIT 1`,
  );
}

/** No CAST converts as a column does, so the rows go through a table with the new types. One that changes meanwhile is logged. */
async function differingOnceConverted(copier: Copier, chunk: Chunk): Promise<string | undefined> {
  const { session, shadow } = copier;
  const converted = qualified({ database: shadow.table.database, name: `${shadow.prefix}converted` });
  const key = keyIn(shadow, "s").join(", ");
  await session.run(`CREATE TEMPORARY TABLE IF NOT EXISTS ${converted} ${await convertedLayout(copier)}`);
  await session.run(`DELETE FROM ${converted}`);
  await session.run(
    `INSERT INTO ${converted} SELECT ${key}, ${shadow.columns.map(({ from }) => `s.${quoteName(from)}`).join(", ")}
     FROM ${rowsOf(shadow)} WHERE ${within(shadow, chunk)} AND NOT ${copier.isLogged}`,
  );
  return differing(copier, `${converted} s`, "true", 1);
}

/** The old key, and each copied column with its new type alone. Some servers would take its CHECK along in a CREATE … SELECT. */
async function convertedLayout({ session, shadow }: Copier): Promise<string> {
  const copy = (await describe(session, copyOf(shadow)))!;
  const values = shadow.columns.map(({ to }, at) => {
    const { name, collation } = columnOf(copy, to)!;
    return `\`~${at}\` ${typeIn(copy.columnLines.get(name)!)}${collation ? ` COLLATE ${collation}` : ""} NULL`;
  });
  const key = shadow.key.map(({ name, type }) => `${quoteName(name)} ${type} NOT NULL`);
  const names = shadow.key.map(({ name }) => quoteName(name));
  return `(${[...key, ...values].join(", ")}, PRIMARY KEY (${names.join(", ")})) ENGINE=InnoDB`;
}

/** Every row of the table has its copy by now. One statement, so that all four counts see one moment. */
async function surplusOf({ session, shadow, copy, log }: Copier): Promise<number> {
  const [keys, logged] = [distinctKeys(shadow, log), loggedKey(shadow, "l")];
  const surplus = await session.value<number>(
    `SELECT (SELECT count(*) FROM ${copy}) - (SELECT count(*) FROM ${keys} STRAIGHT_JOIN ${copy} n ON ${isCopyOf(shadow, logged)})
       - (SELECT count(*) FROM ${qualified(shadow.table)})
       + (SELECT count(*) FROM ${keys} STRAIGHT_JOIN ${rowsOf(shadow)} ON ${sameKey(shadow, keyIn(shadow, "s"), logged)})`,
  );
  return Number(surplus);
}
