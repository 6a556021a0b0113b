import { ServerError } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { Rewrite, Shadow, TableName } from "../plan.js";
import { quoteName } from "../text/quote.js";
import { constraintSql, emptyCopySql, indexSql } from "./definition.js";
import { describeTable, digestOf, type Table } from "./describe.js";
import { createLog } from "./log.js";
import { copyOf, qualified } from "./names.js";

const leastLogCapBytes = 2 ** 30;

/** In a transaction. Gives the description of the table itself. */
export async function makeEmptyCopy(session: Session, table: TableName, schema: string): Promise<Table> {
  const described = await describeTable(session, qualified(table));
  const statements = [`CREATE SCHEMA ${quoteName(schema)}`, ...emptyCopySql(described, schema, table.name)];
  await session.query(`SET LOCAL default_tablespace = ''; ${statements.join("; ")}`);
  return described;
}

/** The server runs the user's statement on an empty copy, and so works out every definition as it would for the table. */
export async function makeShadow(session: Session, rewrite: Rewrite): Promise<Shadow> {
  const { table, schema } = rewrite;
  const copy = copyOf(rewrite);
  const using = new Map(Object.entries(rewrite.using));
  await session.query("SET LOCAL lock_timeout = 1000");
  const before = await makeEmptyCopy(session, table, schema);
  const unsteady = new Set<string>();
  for (const [column, expression] of using) if (!(await isImmutable(session, copy, expression))) unsteady.add(column);
  await session.run(rewrite.sql);
  const after = await describeTable(session, copy);

  const late = after.constraints.filter(({ type, validated }) => type === "c" && !validated);
  const stripping = [
    ...after.triggers.map(({ name }) => `DROP TRIGGER ${quoteName(name)} ON ${copy}`),
    ...late.map(({ name }) => `ALTER TABLE ${copy} DROP CONSTRAINT ${quoteName(name)}`),
    ...after.indexes.map(({ name, constraint }) =>
      constraint
        ? `ALTER TABLE ${copy} DROP CONSTRAINT ${quoteName(constraint)}`
        : `DROP INDEX ${quoteName(schema, name)}`,
    ),
  ];
  await session.query(stripping.join("; "));

  const typeIn = ({ columns }: Table, name: string): string => columns.find((column) => column.name === name)!.type;
  const kept = after.columns.filter(
    ({ name, generated }) => !generated && before.columns.some((old) => old.name === name),
  );
  const { bytes } = await session.one<{ bytes: number }>("SELECT pg_table_size($1) AS bytes", [qualified(table)]);
  const shadow: Shadow = {
    ...rewrite,
    key: before.indexes[0]!.keyNames.map((name) => ({
      name,
      type: typeIn(before, name),
      newType: typeIn(after, name),
    })),
    columns: kept.map(({ name, type }) => ({
      name,
      type,
      value: using.get(name) ?? quoteName(name),
      checked: !unsteady.has(name),
    })),
    indexes: after.indexes.map((index) => ({ name: index.name, sql: indexSql(after, index, schema, table.name) })),
    lateSql: late.flatMap((constraint) => constraintSql(constraint, qualified(table))),
    digest: digestOf(before),
    logCapBytes: Math.max(leastLogCapBytes, bytes),
  };
  await createLog(session, shadow);
  return shadow;
}

/** Only such an expression can be the condition of an index. */
async function isImmutable(session: Session, copy: string, expression: string): Promise<boolean> {
  await session.query("SAVEPOINT probe");
  try {
    await session.run(`CREATE INDEX ON ${copy} ((1)) WHERE (${expression}) IS NULL`);
    return true;
  } catch (error) {
    if (error instanceof ServerError) return false;
    throw error;
  } finally {
    await session.query("ROLLBACK TO probe; RELEASE probe");
  }
}
