// Puts the copy in the table's place, with all that hung on the table.
import type { PlacedError } from "../../../change/errors.js";
import { errorAt } from "../../server/place.js";
import { hasMoved, isSameStorage } from "../../server/storage.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Rewrite, Shadow, Validation } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { commentOn, commentsOf, constraintSql, grantSql } from "./definition.js";
import { describeTable, digestOf, type Table } from "./describe.js";
import { describeHangers, hangSql, repointSql } from "./hangers.js";
import { drainSql, hasTriggers } from "./log.js";
import { copyOf, logOf, qualified } from "./names.js";
import { obstaclesOf, reasonsIn } from "./obstacles.js";
import { storageOf } from "./storage.js";

export function meddledWith({ table, place }: Rewrite): PlacedError {
  const fault = `Someone else altered, truncated or rewrote ${table.schema}.${table.name} while it was copied.`;
  return errorAt(place, "55000", `${fault} The table stays as they left it. Run the change again.`);
}

/** Gives the table's description, which is as it was when the copy was made. `mayMove` is for all but the swap. */
export async function requireUnaltered(session: Session, shadow: Shadow, { mayMove = true } = {}): Promise<Table> {
  const storage = await storageOf(session, shadow);
  const hasRows = isSameStorage(shadow.storage, storage) || (mayMove && hasMoved(shadow.storage, storage));
  const table = hasRows ? await describeTable(session, qualified(shadow.table)) : undefined;
  if (table && digestOf(table) === shadow.digest) return table;
  throw meddledWith(shadow);
}

/** The same once our trigger should be on it. */
export async function requireUntouched(session: Session, shadow: Shadow, { mayMove = false } = {}): Promise<Table> {
  const table = await requireUnaltered(session, shadow, { mayMove });
  if (await hasTriggers(session, shadow)) return table;
  throw meddledWith(shadow);
}

/** From here on no client writes to the tables, and each copy equals its own. Gives them by their copy's schema. */
export async function freeze(lock: BriefLock, shadows: readonly Shadow[]): Promise<Map<string, Table>> {
  const { session } = lock;
  // Autovacuum takes a second to give way, so it goes first. Clients' triggers can still write to the log.
  const ours = shadows.flatMap((shadow) => [copyOf(shadow), logOf(shadow)]);
  await session.query(`SET LOCAL lock_timeout = 5000; LOCK ${ours.join(", ")} IN SHARE UPDATE EXCLUSIVE MODE`);
  const hangers = [];
  for (const { table } of shadows) hangers.push(await describeHangers(session, qualified(table)));
  await lock.takeTargets(hangers.flatMap(({ views }) => views.map(({ name }) => name)));

  const frozen = new Map<string, Table>();
  for (const shadow of shadows) {
    frozen.set(shadow.schema, await requireUntouched(session, shadow));
    await apply(session, { ...shadow.settings, enable_seqscan: "off" }, { locally: true });
    for (const sql of drainSql(shadow)) await lock.run(sql);
  }
  await session.query("SET LOCAL enable_seqscan = on");
  return frozen;
}

export interface Swapped {
  /** The foreign keys that were added again. They hold for new rows throughout. */
  readonly validations: readonly Validation[];
  readonly needsAnalysing: boolean;
}

/** The change's earlier statements have run on the table since it was `frozen`. `pending` keys are yet to be validated. */
export async function swap(
  lock: BriefLock,
  shadow: Shadow,
  frozen: Table,
  pending: ReadonlySet<string>,
): Promise<Swapped> {
  const { session } = lock;
  const [name, copy] = [qualified(shadow.table), copyOf(shadow)];
  await requireFree(session, shadow);
  const [old, hangers] = [await describeTable(session, name), await describeHangers(session, name)];
  const made = await describeTable(session, copy);
  // The name of its array type may be taken there. A move fails at that, while a rename finds a free one.
  const moveIn = [
    `ALTER TABLE ${copy} RENAME TO ${quoteName(shadow.schema)}`,
    `ALTER TABLE ${quoteName(shadow.schema, shadow.schema)} SET SCHEMA ${quoteName(shadow.table.schema)}`,
    `ALTER TABLE ${quoteName(shadow.table.schema, shadow.schema)} RENAME TO ${quoteName(shadow.table.name)}`,
  ];
  const aside = `${shadow.schema}_old`;
  // No CASCADE: if anything still hangs on the old table, the server stops the swap.
  const exchange =
    hangers.views.length === 0
      ? [`DROP TABLE ${name}`, ...moveIn]
      : [
          `CREATE SCHEMA ${quoteName(aside)}`,
          `ALTER TABLE ${name} SET SCHEMA ${quoteName(aside)}`,
          ...moveIn,
          ...repointSql(hangers),
          `DROP TABLE ${quoteName(aside, shadow.table.name)}`,
          `DROP SCHEMA ${quoteName(aside)}`,
        ];
  await lock.runAll([
    ...shadow.lateSql,
    ...releaseSql(old, made, shadow),
    ...exchange,
    `DROP SCHEMA ${quoteName(shadow.schema)} CASCADE`,
    `ALTER TABLE ${name} OWNER TO ${quoteName(old.owner)}`,
  ]);
  const fresh = await describeTable(session, name);
  await lock.runAll([
    ...restoreSql(old, fresh),
    ...newComments(frozen, old, fresh, shadow.table.schema),
    ...hangSql(hangers, old.qualifiedName, shadow.converted),
  ]);
  return {
    validations: old.foreignKeys
      .filter(({ validated, oid }) => validated || pending.has(oid))
      .map(({ child, name }) => ({ table: child, constraint: name })),
    needsAnalysing: hangers.statistics.length > 0,
  };
}

async function requireFree(session: Session, shadow: Shadow): Promise<void> {
  const { place, table } = shadow;
  const obstacles = await obstaclesOf(session, qualified(table));
  const user = obstacles.dependents.find(({ column }) => shadow.converted.includes(column));
  if (user) throw errorAt(place, "0A000", `cannot alter type of a column used by ${user.description}`);
  const written = await session.query(`SELECT FROM ${logOf(shadow)} LIMIT 1`);
  const [reason] = [...reasonsIn(obstacles), ...written.map(() => "an earlier statement of the change wrote to it")];
  if (reason) throw errorAt(place, "55000", `The copy cannot take the place of ${table.name} after all, as ${reason}.`);
}

/** Frees what would go with the old table, or keep it from going. */
function releaseSql({ qualifiedName, foreignKeys, sequences }: Table, made: Table, { schema }: Shadow): string[] {
  return [
    ...foreignKeys
      .filter(({ child }) => child !== qualifiedName)
      .map(({ child, name }) => `ALTER TABLE ${child} DROP CONSTRAINT ${quoteName(name)}`),
    ...sequences.flatMap(({ qualifiedName: old, name, identity, cache }) => {
      if (!identity) return [`ALTER SEQUENCE ${old} OWNED BY NONE`];
      if (!made.sequences.some((one) => one.name === name)) return [];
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
      const has = fresh.sequences.find((one) => one.name === name)?.grants;
      return has
        ? [...grantSql(`SEQUENCE ${sequence}`, has, grants), ...commentOn(`SEQUENCE ${sequence}`, comment)]
        : [];
    }),
    ...old.foreignKeys.flatMap((key) =>
      constraintSql(key.validated ? { ...key, definition: `${key.definition} NOT VALID` } : key, key.child),
    ),
    ...grantSql(`TABLE ${table}`, fresh.grants, old.grants),
  ];
}

/** Those that the change's earlier statements gave the old table. */
function newComments(frozen: Table, old: Table, fresh: Table, schema: string): string[] {
  const [before, kept] = [commentsOf(frozen, schema), commentsOf(fresh, schema)];
  return [...commentsOf(old, schema)]
    .filter(([object, comment]) => kept.has(object) && comment !== (before.get(object) ?? null))
    .map(([object, comment]) => `COMMENT ON ${object} IS ${comment === null ? "NULL" : quoteLiteral(comment)}`);
}
