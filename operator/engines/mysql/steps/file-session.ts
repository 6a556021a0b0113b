// What a file sets holds for its later statements, each of which may run on another connection or under another owner.
import type { ChangeRequest } from "../../../change/change.js";
import { ownSettings } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { jsonText, readJson } from "../journal/rows.js";
import { tablesOf } from "../journal/tables.js";
import type { FileSession } from "../plan.js";
import { hexText, quoteName } from "../text/quote.js";

/** They change by themselves, or are ours to choose. */
const notCarried =
  /^(autocommit|timestamp|identity|(last_)?insert_id|(warning|error)_count|rand_seed.|pseudo_thread_id|in_transaction|last_gtid|statement_id|(character_set|collation)_database|(innodb_)?lock_wait_timeout|wait_timeout|max_(execution|statement)_time|completion_type)$/;

export function firstSession(
  session: Session,
  { database, timeZone }: Pick<ChangeRequest, "database" | "timeZone">,
): FileSession {
  const settings: Record<string, string> = timeZone === undefined ? {} : { time_zone: hexText(timeZone) };
  return { database: database ?? session.address.database, variables: {}, settings, prepared: {} };
}

/** As the last of these jobs that changed it has left it. */
export async function sessionAfter(session: Session, jobIds: readonly number[]): Promise<FileSession | undefined> {
  if (jobIds.length === 0) return undefined;
  const sql = `SELECT session FROM ${tablesOf(session).jobs} WHERE id IN (${jobIds.join(", ")}) AND session IS NOT NULL ORDER BY id DESC LIMIT 1`;
  return (await readJson<FileSession>(session, sql))[0];
}

export async function saveSession(session: Session, jobId: number, file: FileSession): Promise<void> {
  await session.run(`UPDATE ${tablesOf(session).jobs} SET session = ${jsonText(file)} WHERE id = ${jobId}`);
}

/** Runs `task` as the server's own client would after the file's earlier statements, but for the settings in `ours`. */
export async function asUser<Result>(
  session: Session,
  file: FileSession,
  task: () => Promise<Result>,
  ours?: string,
): Promise<Result> {
  const variables = Object.entries(file.variables).map(([name, value]) => `@${quoteName(name)} = ${value}`);
  const settings = Object.entries({ sql_mode: "DEFAULT", time_zone: "DEFAULT", ...file.settings }).map(
    ([name, value]) => `@@SESSION.${name} = ${value}`,
  );
  await session.run(`USE ${quoteName(file.database)}`);
  await session.run(`SET ${[...variables, ...settings, ...(ours ? [ours] : [])].join(", ")}`);
  try {
    return await task();
  } finally {
    if (!session.isBroken) await session.run(`SET ${ownSettings}`);
  }
}

export function checksForeignKeys({ settings }: FileSession): boolean {
  return settings.foreign_key_checks !== hexText("OFF");
}

/** Runs a SET or USE, inside `asUser`, and gives the session as that leaves it. */
export async function afterSetting(
  session: Session,
  file: FileSession,
  sql: string,
  run: () => Promise<unknown>,
): Promise<FileSession> {
  const before = await settingsOf(session);
  await run();
  const settings = { ...file.settings };
  for (const [name, value] of await settingsOf(session)) {
    const isPinned = name === "timestamp" && /\btimestamp\s*=/i.test(sql);
    if (!isPinned && (value === before.get(name) || notCarried.test(name))) continue;
    // It must follow its character set, which would reset it.
    if (name === "character_set_connection") continue;
    settings[name] = /^-?\d+(\.\d+)?$/.test(value)
      ? value
      : value === "" && name.startsWith("character_set")
        ? "NULL"
        : hexText(value);
  }
  return { ...file, settings, database: (await textOf(session, "DATABASE()")) ?? file.database };
}

async function settingsOf(session: Session): Promise<Map<string, string>> {
  const rows = await session.query<{ Variable_name: string; Value: string }>("SHOW SESSION VARIABLES");
  return new Map(rows.map(({ Variable_name, Value }) => [String(Variable_name), String(Value)]));
}

/** The value of an expression, whatever character set the file has asked for. */
export async function textOf(session: Session, expression: string): Promise<string | undefined> {
  const hex = await session.value<string | null>(`SELECT HEX(CONVERT((${expression}) USING utf8mb4)) LIMIT 1`);
  return hex === null ? undefined : Buffer.from(String(hex), "hex").toString();
}

/** Stands among the names of variables for LAST_INSERT_ID(). */
export const lastInsertId = "@last_insert_id";

const columnTypes = { double: [4, 5], exact: [0, 1, 2, 3, 8, 9, 246] };

/** With these variables as they are now, each with its type. */
export async function withVariables(
  session: Session,
  file: FileSession,
  names: readonly string[],
): Promise<FileSession> {
  const own = names.filter((name) => name !== lastInsertId);
  const settings = { ...file.settings };
  if (own.length < names.length) settings.last_insert_id = (await textOf(session, "LAST_INSERT_ID()"))!;
  if (own.length === 0) return { ...file, settings };
  const asked = own.map((name, at) => {
    const variable = `@${quoteName(name)}`;
    return `${variable} AS v${at}, CONCAT_WS(' ', CHARSET(${variable}), COLLATION(${variable}), HEX(CONCAT(${variable}))) AS t${at}`;
  });
  const [rows, fields] = await session.send(`SELECT ${asked.join(", ")} LIMIT 1`);
  const variables = own.flatMap((name, at) => {
    const [charset, collation, hex] = String((rows as Record<string, unknown>[])[0]![`t${at}`]).split(" ");
    if (hex === undefined) return [];
    const [type, digits] = [fields[2 * at]!.columnType!, Buffer.from(hex, "hex").toString()];
    if (columnTypes.exact.includes(type)) return [[name, digits]];
    if (columnTypes.double.includes(type)) return [[name, digits.includes("e") ? digits : `${digits}e0`]];
    return [[name, `_${charset} X'${hex}'${charset === "binary" ? "" : ` COLLATE ${collation}`}`]];
  });
  return { ...file, settings, variables: Object.fromEntries(variables) as Record<string, string> };
}

export interface Manner {
  readonly mode: string;
  readonly zone: string;
  readonly isUtc: boolean;
  readonly now: string;
}

/** The sql_mode and the time zone under which the file's next statement runs. */
export async function mannerOf(session: Session, file: FileSession): Promise<Manner> {
  const { system, ...manner } = await asUser(session, file, () =>
    session.one<Manner & { system: string }>(
      "SELECT @@sql_mode AS mode, @@time_zone AS zone, @@system_time_zone AS `system`, CAST(UNIX_TIMESTAMP(NOW(6)) AS CHAR) AS now",
    ),
  );
  return { ...manner, isUtc: /^(\+00:00|(Etc\/)?UTC)$/.test(manner.zone === "SYSTEM" ? system : manner.zone) };
}
