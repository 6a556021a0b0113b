// Asks the server what an ALTER costs and what it leaves, by trying it on the table's twin.
import { refusal, ServerError } from "../connection/failures.js";
import type { FileSession, ForeignKey } from "../plan.js";
import { checksForeignKeys } from "../steps/file-session.js";
import type { Index } from "../tables/definition.js";
import type { Table } from "../tables/describe.js";
import { storageIds } from "../tables/innodb.js";
import { type Alteration, clausesText } from "../text/alteration.js";
import { qualified, shown, type TableName } from "../text/quote.js";
import { type Known, type Rehearsal, resolved } from "./rehearsal.js";

export interface Trial {
  readonly before: Table;
  readonly after: Table;
  readonly cost: "instant" | "catalog" | "index" | "rebuild";
  /** The clauses with which the server does it and lets clients write. Undefined where it cannot. */
  readonly assertion: readonly string[] | undefined;
  readonly newIndexes: readonly Index[];
  readonly newKeys: readonly ForeignKey[];
}

const instant = ["ALGORITHM=INSTANT"];
const inPlace = ["ALGORITHM=INPLACE", "LOCK=NONE"];
/** MariaDB's word for in place with no rebuild. */
const noCopy = ["ALGORITHM=NOCOPY", "LOCK=NONE"];

/** Throws the server's own error if it refuses the statement. `mayBeInstant` is false where the real table has refused that. */
export async function tryOnTwin(
  rehearsal: Rehearsal,
  table: Known,
  alteration: Alteration,
  file: FileSession,
  mayBeInstant: boolean,
): Promise<Trial> {
  const { session } = rehearsal;
  const before = await rehearsal.describe(table);
  const twin = rehearsal.twinName(table.name);
  const checks = checksForeignKeys(file);
  for (const name of alteration.parents.map((parent) => resolved(parent, table.name))) {
    const parent = await rehearsal.find(name);
    if (parent) await rehearsal.twinOf(parent);
    else if (checks) throw new ServerError(1824, "HY000", `Failed to open the referenced table '${shown(name)}'`);
  }

  const clauses = alteration.clauses.map((clause) => rehearsal.redirected(clause, table.name));
  const alter = (first: readonly string[]): Promise<unknown> =>
    rehearsal.asUser(file, () => session.run(`ALTER TABLE ${qualified(twin)} ${clausesText(first, clauses)}`));
  const takes = (first: readonly string[]): Promise<boolean> =>
    alter(first).then(
      () => true,
      (error: unknown) => !refusal(error),
    );

  let [assertion, isRebuilt]: [readonly string[] | undefined, boolean] = [instant, false];
  // MariaDB takes any ALGORITHM beside a clause on partitions, and then does what it must.
  const isHeeded =
    !session.dialect.isMariadb || !alteration.clauses.some((clause) => clause.has("PARTITION|PARTITIONING"));
  if (!isHeeded || !mayBeInstant || !(await takes(instant))) {
    const ids = await storageIds(session, twin);
    assertion = undefined;
    for (const first of !isHeeded ? [] : session.dialect.isMariadb ? [noCopy, inPlace] : [inPlace])
      assertion ??= (await takes(first)) ? first : undefined;
    if (!assertion) await alter([]);
    const kept = await storageIds(session, twin);
    isRebuilt = assertion !== noCopy && !alteration.dropsPartitions && !ids.every((id) => kept.includes(id));
  }
  table.isAltered = true;

  const after = await rehearsal.describe(table);
  const renamed = (columns: readonly (string | null)[]): string =>
    columns
      .map((column) =>
        column && alteration.columns.has(column.toLowerCase()) ? alteration.columns.get(column.toLowerCase()) : column,
      )
      .join()
      .toLowerCase();
  const isIndexOf = (old: Index, { kind, columns, line, name }: Index): boolean =>
    old.kind === kind &&
    renamed(old.columns) === columns.join().toLowerCase() &&
    (!columns.includes(null) || old.line.replace(old.name, name) === line);
  const isRebuiltIndex = ({ name }: Index): boolean =>
    alteration.clauses.some((one) => one.sees("ADD") && one.names.includes(name.toLowerCase()));
  const unmatched = [...before.indexes];
  const newIndexes = after.indexes.filter((index) => {
    const at = unmatched.findIndex((old) => isIndexOf(old, index));
    if (at >= 0) unmatched.splice(at, 1);
    return at < 0 || (assertion !== instant && isRebuiltIndex(index) && index.name !== index.columns[0]);
  });
  const newKeys = after.foreignKeys.filter(
    (key) =>
      !before.foreignKeys.some(
        (old) =>
          renamed(old.columns) === key.columns.join().toLowerCase() &&
          qualified(old.parent) === qualified(key.parent) &&
          old.name === key.name,
      ),
  );
  // With checks off the server may take a key that does not fit its parent.
  if (checks && newKeys.length > 0) await requireFit(rehearsal, after, twin);
  const cost = assertion === instant ? "instant" : isRebuilt ? "rebuild" : newIndexes.length > 0 ? "index" : "catalog";
  return { before, after, cost, assertion, newIndexes, newKeys: checks ? newKeys : [] };
}

async function requireFit(rehearsal: Rehearsal, { foreignKeys }: Table, twin: TableName): Promise<void> {
  for (const { parent } of foreignKeys) {
    const known = await rehearsal.find(parent);
    if (known) await rehearsal.twinOf(known);
  }
  await rehearsal.session.runAll([
    "SET foreign_key_checks = 1",
    `ALTER TABLE ${qualified(twin)} FORCE, ALGORITHM=COPY`,
  ]);
}
