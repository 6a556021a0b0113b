// Key ranges of a table: how they are found, cut, and gone through. The table is `s`, unless an alias is given.
import type { RangeAddress } from "../../../change/range-loop.js";
import type { Range, RowKey } from "../../server/journal.js";
import type { Bounds } from "../../server/server.js";
import { afterCut } from "../../server/work-ranges.js";
import type { Session } from "../connection/session.js";
import { lockRange, readRanges, saveRanges } from "../journal/rows.js";
import type { Keyed, KeyColumn } from "../plan.js";
import { findTable } from "../tables/describe.js";
import { qualified, quoteName, quoteText } from "../text/quote.js";

export type Chunk = Pick<Range, "after" | "through">;

/** The owner walks no further to divide a table. What lies beyond is one range, which is cut when workers fall idle. */
const mostRowsWalked = 2_000_000;
/** From here on the server's estimate will do, and counting would be slow. */
const mostRowsCounted = 100_000;
const chunkRows = 50_000;

export function rowsOf({ table, index }: Keyed, alias = "s"): string {
  return `${qualified(table)} ${alias} FORCE INDEX (${quoteName(index)})`;
}

export function keyList({ key }: Keyed, suffix = "", alias = "s"): string {
  return key.map(({ name }) => `${alias}.${quoteName(name)}${suffix}`).join(", ");
}

/** Spelt out, as the server reads no range from a comparison of rows. */
export function within({ key }: Keyed, { after, through }: Chunk, alias = "s"): string {
  const beyond = (values: RowKey, operator: string, last: string, at = 0): string => {
    const [column, value] = [`${alias}.${quoteName(key[at]!.name)}`, literalOf(key[at]!, values[at]!)];
    if (at === key.length - 1) return `${column} ${last} ${value}`;
    return `(${column} ${operator} ${value} OR ${column} = ${value} AND ${beyond(values, operator, last, at + 1)})`;
  };
  return (
    [after && beyond(after, ">", ">"), through && beyond(through, "<", "<=")].filter(Boolean).join(" AND ") || "true"
  );
}

function literalOf({ form, charset, collation }: KeyColumn, text: string): string {
  if (form === "number") return text;
  if (form === "time") return quoteText(text);
  return form === "bytes" ? `X'${text}'` : `_${charset} X'${text}' COLLATE ${collation}`;
}

function textOf({ name, form }: KeyColumn): string {
  const column = `s.${quoteName(name)}`;
  return form === "number"
    ? `CAST(${column} + 0 AS CHAR)`
    : form === "time"
      ? `CAST(${column} AS CHAR)`
      : `HEX(${column})`;
}

async function keyAt(
  session: Session,
  keyed: Keyed,
  chunk: Chunk,
  offset: number,
  direction = "",
): Promise<RowKey | undefined> {
  const [row] = await session.query<Record<string, string>>(
    `SELECT ${keyed.key.map((column, at) => `${textOf(column)} AS k${at}`).join(", ")} FROM (SELECT ${keyList(keyed)} FROM ${rowsOf(keyed)}
     WHERE ${within(keyed, chunk)} ORDER BY ${keyList(keyed, direction)} LIMIT ${offset}, 1) s`,
  );
  return row && Object.values(row);
}

async function countIn(session: Session, keyed: Keyed, chunk: Chunk): Promise<number> {
  const sql = `SELECT count(*) FROM (SELECT 1 FROM ${rowsOf(keyed)} WHERE ${within(keyed, chunk)} LIMIT ${mostRowsWalked}) counted`;
  return (await session.value<number>(sql))!;
}

/** Later rows are not for the ranges to meet, so the last range ends at the highest key that there is now. */
export async function splitTable(
  session: Session,
  keyed: Keyed,
  partsFor: (rows: number) => number,
): Promise<Bounds[]> {
  const through = await keyAt(session, keyed, {}, 0, " DESC");
  if (!through) return [];
  return divide(session, keyed, { through }, (await findTable(session, keyed.table))?.rows ?? 0, partsFor);
}

async function divide(
  session: Session,
  keyed: Keyed,
  whole: Chunk,
  estimate: number,
  partsFor: (rows: number) => number,
): Promise<Bounds[]> {
  const isLarge = estimate >= mostRowsCounted && (await keyAt(session, keyed, whole, mostRowsCounted - 1));
  const rows = isLarge ? estimate : await countIn(session, keyed, whole);
  const count = Math.max(1, Math.min(rows, partsFor(rows)));
  const stride = Math.floor(Math.min(rows, mostRowsWalked) / count);
  const parts: Bounds[] = [];
  let { after } = whole;
  while (parts.length < count - 1) {
    const through = await keyAt(session, keyed, { after, through: whole.through }, stride - 1);
    if (!through) break;
    parts.push({ after, through, rowsTotal: stride });
    after = through;
  }
  return [...parts, { after, through: whole.through, rowsTotal: rows - parts.length * stride }];
}

export function cutRange(session: Session, keyed: Keyed, address: RangeAddress, parts: number): Promise<boolean> {
  return session.transaction(async () => {
    const { range } = await lockRange(session, address);
    if (!range || range.done) return false;
    const bounds = await divide(session, keyed, range, range.rowsTotal - range.rowsDone, () => parts);
    if (bounds.length < 2) return false;
    await saveRanges(
      session,
      address.jobId,
      afterCut(range, bounds, (await readRanges(session, address.jobId)).length),
    );
    return true;
  });
}

/** In the transaction that has locked the range. `act` meets the next rows of it. Gives the range as it then stands. */
export async function takeBatch(
  session: Session,
  keyed: Keyed,
  range: Range,
  size: number,
  act: (batch: Chunk) => Promise<unknown>,
): Promise<Range> {
  const last = await keyAt(session, keyed, range, size - 1);
  const batch = { after: range.after, through: last ?? range.through };
  const rows = last ? size : await countIn(session, keyed, batch);
  await act(batch);
  return { ...range, after: batch.through, rowsDone: range.rowsDone + rows, done: last === undefined, wait: undefined };
}

/** It ends as `rest` does if that has fewer rows. */
export async function firstChunk(session: Session, keyed: Keyed, rest: Chunk, rows: number): Promise<Chunk> {
  return { after: rest.after, through: (await keyAt(session, keyed, rest, rows - 1)) ?? rest.through };
}

/** Until `look` finds something. The first and the last chunk are open-ended. */
export async function eachChunk<Found>(
  session: Session,
  keyed: Keyed,
  look: (chunk: Chunk) => Promise<Found | undefined>,
): Promise<Found | undefined> {
  for (let after: RowKey | undefined; ;) {
    const through = await keyAt(session, keyed, { after }, chunkRows - 1);
    const found = await look({ after, through });
    if (found !== undefined || !through) return found;
    after = through;
  }
}
