// Foreign keys at the swap. A name is unique in its database, so each key has a working name until the old one is gone.
import type { ForeignKey, Shadow } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { definitionOf } from "../tables/describe.js";
import { addition, pinning, removal } from "../tables/foreign-keys.js";
import { isSame, qualified, type TableName } from "../text/quote.js";
import { copyOf } from "./names.js";

function workingName({ prefix, foreignKeys, children }: Shadow, key: ForeignKey): string {
  return `${prefix}fk_${[...foreignKeys, ...children].indexOf(key) + 1}`;
}

function inNewColumns({ columns }: Shadow, key: ForeignKey): ForeignKey {
  return {
    ...key,
    parentColumns: key.parentColumns.map((name) => columns.find(({ from }) => from === name)?.to ?? name),
  };
}

/** With checks off it reads no row. */
async function alter(lock: BriefLock, table: TableName, clauses: readonly string[]): Promise<void> {
  if (clauses.length === 0) return;
  await lock.session.run("SET foreign_key_checks = 0");
  await lock.run(`ALTER TABLE ${qualified(table)} ALGORITHM=INPLACE, ${clauses.join(", ")}`, "all");
}

/** Only now, as a stale row of the copy would have stopped a client's delete of its parent. Children follow the copy through its rename. */
export async function linkCopy(lock: BriefLock, shadow: Shadow): Promise<void> {
  const copy = copyOf(shadow);
  const onCopy = (key: ForeignKey): ForeignKey => ({
    ...key,
    name: workingName(shadow, key),
    parent: isSame(key.parent, shadow.table) ? copy : key.parent,
  });
  await alter(
    lock,
    copy,
    shadow.foreignKeys.map((key) => addition(onCopy(key))),
  );
  for (const key of shadow.children) {
    await alter(lock, key.child, pinning((await definitionOf(lock.session, key.child))!, key.columns));
    await alter(lock, key.child, [removal(key), addition(inNewColumns(shadow, onCopy(key)))]);
  }
}

/** Takes back as much of `linkCopy` as was done. */
export async function unlinkCopy(lock: BriefLock, shadow: Shadow): Promise<void> {
  for (const key of shadow.children) await giveName(lock, workingName(shadow, key), key);
  await dropForeignKeys(lock, copyOf(shadow));
}

export async function dropForeignKeys(lock: BriefLock, table: TableName): Promise<void> {
  await alter(lock, table, (await definitionOf(lock.session, table))?.foreignKeys.map(removal) ?? []);
}

export async function restoreKeyNames(lock: BriefLock, shadow: Shadow): Promise<void> {
  for (const key of shadow.foreignKeys) await giveName(lock, workingName(shadow, key), key);
  for (const key of shadow.children) await giveName(lock, workingName(shadow, key), inNewColumns(shadow, key));
}

/** One statement, so that the key holds throughout. */
async function giveName(lock: BriefLock, name: string, key: ForeignKey): Promise<void> {
  const child = await definitionOf(lock.session, key.child);
  if (child?.foreignKeys.some((one) => one.name === name))
    await alter(lock, key.child, [removal({ name }), addition(key)]);
}
