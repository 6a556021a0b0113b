import { ownManner } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Trigger } from "../plan.js";
import { qualified, quoteName, quoteText, type TableName } from "../text/quote.js";
import { Words } from "../text/words.js";
import { about } from "./describe.js";

/** Of each helper object. The first character sorts after the table's name, as locks are taken in the order of names. */
export const helperPattern = /^[~～]schemastep_(\d+)_/;

export function helperPrefix(table: string, jobId: number): string {
  return `${table < "~" ? "~" : "～"}schemastep_${jobId}_`;
}

/** In the order in which they fire. */
export async function triggerNames(session: Session, table: TableName): Promise<string[]> {
  const rows = await session.query<{ name: string }>(
    `SELECT TRIGGER_NAME AS name FROM information_schema.TRIGGERS WHERE ${about(table, ["EVENT_OBJECT_SCHEMA", "EVENT_OBJECT_TABLE"])}
     ORDER BY ACTION_TIMING, EVENT_MANIPULATION, ACTION_ORDER`,
  );
  return rows.map(({ name }) => name);
}

/** One database at a time, or MariaDB would open those of the whole server. */
export async function countOwnTriggers(session: Session, databases: readonly string[]): Promise<number> {
  let count = 0;
  for (const database of new Set(databases)) {
    const rows = await session.query<{ name: string }>(
      `SELECT TRIGGER_NAME AS name FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${quoteText(database)}`,
    );
    count += rows.filter(({ name }) => helperPattern.test(name)).length;
  }
  return count;
}

/** From SHOW CREATE, as information_schema drops the escapes of a body's strings. */
export async function readTrigger(session: Session, database: string, name: string): Promise<Trigger> {
  const row = await session.one<Record<string, string>>(`SHOW CREATE TRIGGER ${qualified({ database, name })}`);
  const words = Words.of(String(row["SQL Original Statement"]), session.dialect);
  const [triggerAt, whenAt, rowAt] = [
    words.find("TRIGGER"),
    words.placesOf("BEFORE|AFTER")[0]!,
    words.placesOf("FOR", "EACH", "ROW")[0]!,
  ];
  words.at = rowAt + 3;
  if (words.takes("FOLLOWS|PRECEDES")) words.takeName();
  const settings = ["character_set_client", "collation_connection", "sql_mode"].map(
    (one) => `${one} = ${quoteText(row[one])}`,
  );
  const body = words.source
    .slice(words.tokens[words.at - 1]!.end)
    .trim()
    .replace(/\s*;$/, "");
  words.at = whenAt;
  return {
    name,
    when: words.text(whenAt, words.find("ON")).toUpperCase(),
    body,
    definer: words.text(1, triggerAt),
    settings: settings.join(", "),
  };
}

/** The statements that make it. `order` is FOLLOWS or PRECEDES, with a name. */
export function creationOf(
  table: TableName,
  { name, when, body, definer = "", settings }: Trigger,
  order = "",
): string[] {
  const create = `CREATE ${definer} TRIGGER ${quoteName(name)} ${when} ON ${quoteName(table.name)} FOR EACH ROW ${order} ${body}`;
  return [
    `USE ${quoteName(table.database)}`,
    ...(settings ? [`SET ${settings}`, create, `SET ${ownManner}`] : [create]),
  ];
}

/** Of a bare statement that another follows in its packet, MySQL would keep the semicolon, which breaks a dump. */
export function block(statements: string): string {
  return `BEGIN ${statements}; END`;
}

export function dropTrigger(database: string, name: string): string {
  return `DROP TRIGGER IF EXISTS ${qualified({ database, name })}`;
}

/**
 * After a table's triggers have changed, MariaDB fails prepared statements with error 1146 until its definition has
 * changed too (MDEV-26048). Setting the comment to what it is does that.
 */
export async function refreshOf(session: Session, table: TableName): Promise<string[]> {
  if (!session.dialect.isMariadb) return [];
  const comment = await session.value<string>(
    `SELECT TABLE_COMMENT FROM information_schema.TABLES WHERE ${about(table)}`,
  );
  return [`ALTER TABLE ${qualified(table)} COMMENT = ${quoteText(comment)}`];
}
