// Key ranges of a table: how they are found, cut, and gone through.
import type { RangeAddress } from "../../../change/range-loop.js";
import type { Orders, Range, RowKey } from "../../server/journal.js";
import type { Bounds } from "../../server/server.js";
import { afterCut } from "../../server/work-ranges.js";
import type { Session } from "../connection/session.js";
import { addRanges, readRanges, saveRange } from "../journal/rows.js";
import type { Keyed } from "../plan.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { keyList, qualified } from "../shadow/names.js";

/** Enough to share rows out within a few percent, however the keys are spread. */
const sampledPages = 1000;

/** As FROM names them. */
export function rowsOf({ table, withChildren }: Keyed): string {
  return `${withChildren ? "" : "ONLY "}${qualified(table)}`;
}

/** The condition that a row is in the range. `prefix` qualifies the key's columns. */
export function within({ key }: Keyed, { after, through }: Pick<Range, "after" | "through">, prefix = ""): string {
  const compared = (operator: string, values: RowKey): string =>
    `(${keyList(key, prefix)}) ${operator} (${values.map((value, at) => `${quoteLiteral(value)}::${key[at]!.type}`).join(", ")})`;
  return [after && compared(">", after), through && compared("<=", through)].filter(Boolean).join(" AND ") || "true";
}

/** Every type reads its own text back. */
function keyText({ key }: Keyed): string {
  return `ARRAY[${key.map(({ name }) => `${quoteName(name)}::text`).join(", ")}] AS schemastep_key`;
}

async function keyAt(
  session: Session,
  keyed: Keyed,
  where: string,
  order: string,
  offset: number,
): Promise<RowKey | undefined> {
  const [row] = await session.query<{ schemastep_key: RowKey }>(
    `SELECT ${keyText(keyed)} FROM (SELECT ${keyList(keyed.key)} FROM ${rowsOf(keyed)}
     WHERE ${where} ORDER BY ${order} OFFSET ${offset} LIMIT 1) found`,
  );
  return row?.schemastep_key;
}

/** Later rows are not for the ranges to meet, so the last range ends at the highest key that there is now. */
export async function splitTable(
  session: Session,
  keyed: Keyed,
  partsFor: (rows: number) => number,
): Promise<Bounds[]> {
  const descending = keyed.key.map(({ name }) => `${quoteName(name)} DESC`).join(", ");
  const through = await keyAt(session, keyed, "true", descending, 0);
  return through ? divide(session, keyed, { through }, partsFor) : [];
}

async function divide(
  session: Session,
  keyed: Keyed,
  whole: Pick<Range, "after" | "through">,
  partsFor: (rows: number) => number,
): Promise<Bounds[]> {
  const { pages } = await session.one<{ pages: number }>(
    `WITH RECURSIVE family (oid) AS (
       SELECT $1::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = oid AND $2)
     SELECT sum(pg_relation_size(oid))::bigint / current_setting('block_size')::int AS pages FROM family`,
    [qualified(keyed.table), !!keyed.withChildren],
  );
  const fraction = Math.min(1, sampledPages / Math.max(1, pages));
  const sample = `${rowsOf(keyed)} TABLESAMPLE SYSTEM (${100 * fraction}) REPEATABLE (1) WHERE ${within(keyed, whole)}`;
  const { sampled } = await session.one<{ sampled: number }>(`SELECT count(*) AS sampled FROM ${sample}`);
  const rows = Math.round(sampled / fraction);
  const parts = Math.max(1, Math.min(sampled, partsFor(rows)));
  const key = keyList(keyed.key);
  const cuts = await session.query<{ schemastep_key: RowKey }>(
    `SELECT ${keyText(keyed)} FROM (SELECT ${key}, row_number() OVER (ORDER BY ${key}) AS schemastep_rank FROM ${sample}) ranked
     WHERE schemastep_rank IN (SELECT part * ${sampled}::bigint / ${parts} FROM generate_series(1, ${parts - 1}) part)
     ORDER BY schemastep_rank`,
  );
  const edges = [whole.after, ...cuts.map((cut) => cut.schemastep_key), whole.through];
  const rowsTotal = Math.round(rows / (edges.length - 1));
  return edges.slice(1).map((through, at) => ({ after: edges[at], through, rowsTotal }));
}

/** Until the transaction ends, nobody else can copy or cut the range. Undefined once the work is over. */
export async function lockRange(
  session: Session,
  { jobId, range }: RangeAddress,
): Promise<{ readonly range: Range; readonly orders: Orders | null } | undefined> {
  const rows = await session.query<{ range: Range; orders: Orders | null }>(
    `SELECT record AS range, orders FROM schemastep.ranges r JOIN schemastep.jobs ON id = job_id
     WHERE job_id = $1 AND r.range = $2 FOR UPDATE OF r`,
    [jobId, range],
  );
  return rows[0];
}

export function cutRange(session: Session, keyed: Keyed, address: RangeAddress, parts: number): Promise<boolean> {
  return session.transaction(async () => {
    const range = (await lockRange(session, address))?.range;
    if (!range || range.done) return false;
    const bounds = await divide(session, keyed, range, () => parts);
    if (bounds.length < 2) return false;
    const [kept, ...added] = afterCut(range, bounds, (await readRanges(session, address.jobId)).length);
    await saveRange(session, address.jobId, kept!);
    await addRanges(session, address.jobId, added);
    return true;
  });
}

/** In the transaction that has locked the range. `act` meets the next rows of it. Gives the range as it then stands. */
export async function takeBatch(
  session: Session,
  keyed: Keyed,
  range: Range,
  size: number,
  act: (batch: Pick<Range, "after" | "through">) => Promise<unknown>,
): Promise<Range> {
  const last = await keyAt(session, keyed, within(keyed, range), keyList(keyed.key), size - 1);
  const batch = { after: range.after, through: last ?? range.through };
  const rows = last ? size : await countIn(session, keyed, batch);
  await act(batch);
  return { ...range, after: batch.through, rowsDone: range.rowsDone + rows, done: last === undefined };
}

async function countIn(session: Session, keyed: Keyed, batch: Pick<Range, "after" | "through">): Promise<number> {
  const sql = `SELECT count(*) AS rows FROM ${rowsOf(keyed)} WHERE ${within(keyed, batch)}`;
  return (await session.one<{ rows: number }>(sql)).rows;
}
