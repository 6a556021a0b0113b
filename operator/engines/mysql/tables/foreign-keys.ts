import { PlacedError } from "../../../change/errors.js";
import type { Session } from "../connection/session.js";
import type { ForeignKey } from "../plan.js";
import { eachChunk, rowsOf, within } from "../rows/key-ranges.js";
import { nameList, qualified, quoteName, shown } from "../text/quote.js";
import { type Definition, startsWith } from "./definition.js";
import { describe, keysOf } from "./describe.js";

export function addition({ name, columns, parent, parentColumns, actions }: ForeignKey): string {
  return `ADD CONSTRAINT ${quoteName(name)} FOREIGN KEY (${nameList(columns)}) REFERENCES ${qualified(parent)} (${nameList(parentColumns)}) ${actions}`;
}

export function removal({ name }: Pick<ForeignKey, "name">): string {
  return `DROP FOREIGN KEY ${quoteName(name)}`;
}

/** The server replaces an index that it made for a key when another key needs it. One that was renamed stays. */
export function pinning({ indexes }: Definition, columns: readonly string[] = []): string[] {
  const loose = indexes.filter((index) => index.kind === "KEY" && startsWith(index, columns));
  return loose.map(({ name }) => `RENAME INDEX ${quoteName(name)} TO ${quoteName(name)}`);
}

/** The first row that has no parent, found by plain reads of one range at a time. */
export async function orphanOf(session: Session, key: ForeignKey): Promise<PlacedError | undefined> {
  const { child, columns, parent, parentColumns } = key;
  const matches = columns.map((column, at) => `p.${quoteName(parentColumns[at]!)} = s.${quoteName(column)}`);
  const isOrphan = `${columns.map((column) => `s.${quoteName(column)} IS NOT NULL`).join(" AND ")}
    AND NOT EXISTS (SELECT 1 FROM ${qualified(parent)} p WHERE ${matches.join(" AND ")})`;
  const values = `CONCAT_WS(', ', ${columns.map((column) => printable(`s.${quoteName(column)}`)).join(", ")})`;
  const find = (rows: string, where: string): Promise<string | undefined> =>
    session.value<string>(`SELECT ${values} FROM ${rows} WHERE ${where} AND ${isOrphan} LIMIT 1`);

  const table = await describe(session, child);
  const [keyed] = table ? keysOf(table) : [];
  const found = keyed
    ? await eachChunk(session, keyed, (chunk) => find(rowsOf(keyed), within(keyed, chunk)))
    : await find(`${qualified(child)} s`, "true");
  if (found === undefined) return undefined;
  const message = `Foreign key ${key.name} does not hold: (${columns.join(", ")}) = (${found}) has no row in ${shown(parent)}`;
  return new PlacedError("23000", message, undefined, 1452);
}

/** SQL for a value as a message may show it. */
export function printable(value: string): string {
  return `IF(CHARSET(CONCAT(${value})) = 'binary', CONCAT('0x', HEX(LEFT(${value}, 32))), CONVERT(LEFT(${value}, 80) USING utf8mb4))`;
}
