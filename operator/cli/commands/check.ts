import type { Connection, ResultSetHeader } from "mysql2/promise";
import { quoteName } from "../../engines/builtin/schema/quote.js";
import type { KubeFlags, OutputFlags, SqlFlags } from "../flags.js";
import { addressOf, connectSql, rowsOf, serverCodeOf } from "../sql-client.js";
import { printData } from "../terminal/data.js";
import { messageOf } from "../terminal/output.js";
import { paint, Screen } from "../terminal/screen.js";
import { count } from "../terminal/text.js";

type Flags = KubeFlags & OutputFlags & SqlFlags & { readonly cluster?: string };

interface TableName {
  readonly database: string;
  readonly table: string;
}

interface Finding extends TableName {
  readonly ok: boolean;
  /** What was counted, or what is wrong. */
  readonly message: string;
}

export async function run(flags: Flags, targets: string[]): Promise<void> {
  const connection = await connect(flags);
  const screen = new Screen();
  const findings: Finding[] = [];
  for (const name of await tablesOf(connection, targets)) {
    const finding = await check(connection, name);
    findings.push(finding);
    const verdict = finding.ok ? paint("green", "OK") : paint("red", "FAILED");
    if (!flags.output) screen.print([[`${name.database}.${name.table}: `, verdict, `, ${finding.message}`]]);
  }
  connection.destroy();
  const failed = findings.filter(({ ok }) => !ok).length;
  if (flags.output) printData({ ok: failed === 0, tables: findings }, flags.output);
  else screen.print([[`${count(findings.length, "table")} checked, ${failed} failed.`]]);
  if (failed > 0) process.exitCode = 1;
}

async function connect(flags: Flags): Promise<Connection> {
  if (flags.host === undefined) {
    const { forwardToNode } = await import("../cluster/forward-sql.js");
    return connectSql(await forwardToNode(flags, flags.cluster));
  }
  return connectSql(addressOf(flags)).catch((error: unknown) => {
    throw new Error(`Cannot connect to ${flags.host}:${flags.port}: ${messageOf(error)}`);
  });
}

async function tablesOf(connection: Connection, targets: readonly string[]): Promise<TableName[]> {
  const namesFrom = async (sql: string): Promise<string[]> =>
    (await rowsOf(connection, sql)).map((row) => String(Object.values(row)[0]));
  const databases = (await namesFrom("SHOW DATABASES")).filter((name) => name !== "information_schema");
  const tables: TableName[] = [];
  for (const target of targets.length > 0 ? targets : databases) {
    const dot = databases.includes(target) ? -1 : target.indexOf(".");
    const database = dot < 0 ? target : target.slice(0, dot);
    const names = dot < 0 ? await namesFrom(`SHOW TABLES FROM ${quoteName(database)}`) : [target.slice(dot + 1)];
    tables.push(...names.map((table) => ({ database, table })));
  }
  return tables;
}

async function check(connection: Connection, name: TableName): Promise<Finding> {
  try {
    const sql = `ADMIN CHECK TABLE ${quoteName(name.database)}.${quoteName(name.table)}`;
    const [{ info }] = await connection.query<ResultSetHeader>(sql);
    return { ...name, ok: true, message: info.slice(info.lastIndexOf(": ") + 1).trim() };
  } catch (error) {
    if (serverCodeOf(error) === undefined) throw error;
    return { ...name, ok: false, message: messageOf(error) };
  }
}
