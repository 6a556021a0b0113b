// The server makes the copy's definition itself, from the user's own clauses.
import type { Session } from "../connection/session.js";
import type { Plan, Shadow } from "../plan.js";
import { Scratch } from "../planning/scratch.js";
import { asUser } from "../steps/file-session.js";
import { type Index, startsWith } from "../tables/definition.js";
import { describe, type Table } from "../tables/describe.js";
import { pinning, removal } from "../tables/foreign-keys.js";
import { storageOf } from "../tables/innodb.js";
import { nameList, qualified, quoteName } from "../text/quote.js";
import { copyOf, logColumns, logOf, oldOf } from "./names.js";

/** Gives the shadow with what has been learnt of it. */
export async function makeShadow(session: Session, plan: Plan, shadow: Shadow): Promise<Shadow> {
  await dropShadow(session, shadow);
  const scratch = new Scratch(session);
  try {
    const made = await scratch.copyDefinition(shadow.table, shadow.table.name);
    const alter = async (clauses: readonly string[]): Promise<unknown> =>
      clauses.length > 0 && session.run(`ALTER TABLE ${qualified(made)} ${clauses.join(", ")}`);
    await asUser(
      session,
      { ...plan.session, database: made.database },
      () => alter([shadow.clauses]),
      "foreign_key_checks = 0",
    );

    const table = (await describe(session, made))!;
    const later = shadow.defersIndexes ? deferrable(table, shadow) : [];
    const key = shadow.newKey.map(({ name }) => name);
    await alter(table.foreignKeys.map(removal));
    await alter(later.map(({ name }) => `DROP INDEX ${quoteName(name)}`));
    await alter(pinning({ ...table, indexes: table.indexes.filter((index) => !later.includes(index)) }));
    if (!table.indexes.some((index) => findsRows(index, key)))
      await alter([`ADD INDEX ${quoteName(`${shadow.prefix}key`)} (${nameList(key)})`]);

    if (shadow.apart)
      await session.runAll(
        [copyOf(shadow), oldOf(shadow)].map(({ database }) => `CREATE DATABASE ${quoteName(database)}`),
      );
    await session.run(`RENAME TABLE ${qualified(made)} TO ${qualified(copyOf(shadow))}`);
    await session.run(
      `CREATE TABLE ${qualified(logOf(shadow))} (seq bigint unsigned PRIMARY KEY, ${logColumns(shadow)}) ENGINE=InnoDB`,
    );
    return { ...shadow, laterIndexes: later.map(({ line }) => line), storage: await storageOf(session, shadow.table) };
  } finally {
    await scratch.remove();
  }
}

/** Whether it starts with these columns, in any order. */
function findsRows(index: Index, key: readonly string[]): boolean {
  return (
    index.isOrdered &&
    index.columns.slice(0, key.length).filter((column) => column !== null && key.includes(column)).length === key.length
  );
}

/** Only the last ones, so that all keep their order. A unique one stays, as it must meet each row when that is written. */
function deferrable({ indexes, columns }: Table, { newKey }: Shadow): Index[] {
  const counted = columns.filter(({ isCounted }) => isCounted).map(({ name }) => name);
  const needed = [
    indexes.find((index) =>
      findsRows(
        index,
        newKey.map(({ name }) => name),
      ),
    ),
    counted.length > 0 && indexes.find((index) => startsWith(index, counted)),
  ];
  return indexes.slice(1 + indexes.findLastIndex((index) => index.kind !== "KEY" || needed.includes(index)));
}

/** Once no trigger writes to them. */
export async function dropShadow(session: Session, shadow: Shadow): Promise<void> {
  const tables = shadow.apart ? [logOf(shadow)] : [logOf(shadow), copyOf(shadow)];
  const databases = shadow.apart ? [copyOf(shadow), oldOf(shadow)] : [];
  await session.patiently(() =>
    session.runAll([
      `DROP TABLE IF EXISTS ${tables.map(qualified).join(", ")}`,
      ...databases.map(({ database }) => `DROP DATABASE IF EXISTS ${quoteName(database)}`),
    ]),
  );
}
