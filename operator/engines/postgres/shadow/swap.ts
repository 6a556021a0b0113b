// Puts the copy in the table's place, with all that hung on the table.
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Plan, Shadow } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { errorAt } from "../text/place.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { commentOn, constraintSql, grantSql, triggerSql } from "./definition.js";
import { describeTable, digestOf, type Table } from "./describe.js";
import { drainSql, hasTriggers } from "./log.js";
import { copyOf, qualified } from "./names.js";
import { obstaclesOf } from "./obstacles.js";

/** Gives the table's description, which is as it was when the copy was made. */
export async function requireUntouched(session: Session, shadow: Shadow): Promise<Table> {
  const name = qualified(shadow.table);
  const table = await describeTable(session, name);
  const isSame = digestOf(table) === shadow.digest && (await obstaclesOf(session, name)).length === 0;
  if (isSame && (await hasTriggers(session, shadow))) return table;
  const fault = `Someone else altered, truncated or rewrote ${table.qualifiedName} while it was copied.`;
  throw errorAt(shadow.place, "55000", `${fault} The table stays as they left it. Run the change again.`);
}

/** Gives the statements that validate the foreign keys, which hold for new rows throughout. */
export async function swap(lock: BriefLock, plan: Plan): Promise<string[]> {
  const { session } = lock;
  const shadow = plan.shadow!;
  const [name, copy] = [qualified(shadow.table), copyOf(shadow)];
  const runAll = async (statements: readonly string[]): Promise<void> => {
    for (const sql of statements) await lock.run(sql);
  };
  // Only autovacuum can have the copy, and it takes a second to give way.
  await session.query(`SET LOCAL lock_timeout = 5000; LOCK ${copy}`);
  await lock.run(`LOCK ONLY ${name}`);
  const table = await requireUntouched(session, shadow);
  await apply(session, { enable_seqscan: "off" }, { locally: true });
  await runAll(drainSql(shadow));
  await session.query("SET LOCAL enable_seqscan = on");

  await runAll([
    ...releaseSql(table, shadow),
    `DROP TABLE ${name}`,
    `ALTER TABLE ${copy} SET SCHEMA ${quoteName(shadow.table.schema)}`,
    `ALTER TABLE ${name} OWNER TO ${quoteName(table.owner)}`,
  ]);
  await runAll([...restoreSql(table, await describeTable(session, name)), ...shadow.lateSql]);
  return table.foreignKeys
    .filter(({ validated }) => validated)
    .map(({ child, name }) => `ALTER TABLE ${child} VALIDATE CONSTRAINT ${quoteName(name)}`);
}

/** Frees what would go with the old table, or keep it from going. */
function releaseSql({ qualifiedName, foreignKeys, sequences }: Table, { schema }: Shadow): string[] {
  return [
    ...foreignKeys
      .filter(({ child }) => child !== qualifiedName)
      .map(({ child, name }) => `ALTER TABLE ${child} DROP CONSTRAINT ${quoteName(name)}`),
    ...sequences.flatMap(({ qualifiedName: old, name, identity, cache }) => {
      if (!identity) return [`ALTER SEQUENCE ${old} OWNED BY NONE`];
      const carry = `SELECT setval(${quoteLiteral(quoteName(schema, name))}, last_value, is_called) FROM ${old}`;
      // The ALTER changes nothing, but keeps anyone from drawing a value after it has been read.
      return [`ALTER SEQUENCE ${old} CACHE ${cache}`, carry];
    }),
  ];
}

function restoreSql(old: Table, fresh: Table): string[] {
  const table = old.qualifiedName;
  return [
    ...old.sequences.flatMap(({ qualifiedName: sequence, name, column, identity, grants, comment }) => {
      if (!identity) return [`ALTER SEQUENCE ${sequence} OWNED BY ${table}.${quoteName(column)}`];
      const has = fresh.sequences.find((one) => one.name === name)!.grants;
      return [...grantSql(`SEQUENCE ${sequence}`, has, grants), ...commentOn(`SEQUENCE ${sequence}`, comment)];
    }),
    ...old.triggers.flatMap((trigger) => triggerSql(trigger, table)),
    ...old.foreignKeys.flatMap((key) =>
      constraintSql(key.validated ? { ...key, definition: `${key.definition} NOT VALID` } : key, key.child),
    ),
    ...grantSql(`TABLE ${table}`, fresh.grants, old.grants),
  ];
}
