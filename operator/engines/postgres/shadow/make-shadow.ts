import { isPassing, ServerError } from "../connection/failures.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Rewrite, Shadow, TableName } from "../plan.js";
import { errorIn } from "../text/place.js";
import { quoteName } from "../text/quote.js";
import { constraintSql, decoySql, emptyCopySql, indexSql, inTablespace, standIn } from "./definition.js";
import { describeTable, digestOf, type Table } from "./describe.js";
import { createLog } from "./log.js";
import { copyOf, keyList, qualified } from "./names.js";
import { storageOf } from "./storage.js";
import { meddledWith } from "./swap.js";

const leastLogCapBytes = 2 ** 30;
const helperIndex = "schemastep_key";

/** In a transaction. Gives the description of the table itself. */
export async function makeEmptyCopy(session: Session, table: TableName, schema: string): Promise<Table> {
  const described = await describeTable(session, qualified(table));
  const { usual } = await session.one<{ usual: string }>("SELECT current_setting('default_tablespace') AS usual");
  const statements = [`CREATE SCHEMA ${quoteName(schema)}`, ...emptyCopySql(described, schema, table.name)];
  await session.query([...statements, inTablespace(usual)].join("; "));
  return described;
}

/** The server runs the user's statements on an empty copy, and so works out every definition as it would for the table. */
export async function makeShadow(session: Session, rewrite: Rewrite): Promise<Shadow> {
  const { table, schema } = rewrite;
  const copy = copyOf(rewrite);
  await apply(session, { ...rewrite.settings, lock_timeout: "1000" }, { locally: true });
  if (digestOf(await makeEmptyCopy(session, table, schema)) !== rewrite.digest) throw meddledWith(rewrite);
  const checked = [];
  for (const { name, from, value } of rewrite.columns) {
    if (from === "column" || (from === "using" && (await isImmutable(session, copy, value)))) checked.push(name);
  }
  for (const [at, decoy] of rewrite.decoys.entries()) await session.run(decoySql(decoy, schema, at));
  for (const statement of rewrite.statements) {
    await session.run(statement.sql).catch((error: unknown) => {
      throw error instanceof ServerError && !isPassing(error) ? errorIn(statement, error) : error;
    });
  }
  const after = await describeTable(session, copy);

  const late = after.constraints.filter(
    ({ type, validated, comment }) => type === "c" && (!validated || comment === standIn),
  );
  const stripping = [
    ...late.map(({ name }) => `ALTER TABLE ${copy} DROP CONSTRAINT ${quoteName(name)}`),
    ...after.indexes.map(({ name, constraint }) =>
      constraint
        ? `ALTER TABLE ${copy} DROP CONSTRAINT ${quoteName(constraint)}`
        : `DROP INDEX ${quoteName(schema, name)}`,
    ),
  ];
  await session.query(["SELECT", ...stripping].join("; "));

  const key = keyList(rewrite.key.map(({ copied }) => copied));
  const keyIndex = after.indexes.find(
    ({ unique, predicate, columns, keyNames }) =>
      unique &&
      predicate === null &&
      columns.length === keyNames.length &&
      keyList(keyNames.map((name) => ({ name }))) === key,
  );
  const indexes = after.indexes
    .toSorted((left, right) => Number(right === keyIndex) - Number(left === keyIndex))
    .map((index) => ({ name: index.name, sql: indexSql(after, index, schema, table.name) }));
  const helper = { name: helperIndex, sql: [`CREATE INDEX ${helperIndex} ON ${copy} (${key})`] };
  const { bytes } = await session.one<{ bytes: number }>("SELECT pg_table_size($1) AS bytes", [qualified(table)]);
  const shadow: Shadow = {
    ...rewrite,
    storage: await storageOf(session, rewrite),
    checked,
    indexes: keyIndex ? indexes : [helper, ...indexes],
    lateSql: [
      ...(keyIndex ? [] : [`DROP INDEX ${quoteName(schema, helperIndex)}`]),
      ...late.flatMap((constraint) => (constraint.comment === standIn ? [] : constraintSql(constraint, copy))),
    ],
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
