// ALTER TABLE, written from two definitions. The user's own text would not do: a replica would pick its own moment for
// CURRENT_TIMESTAMP and its own names for indexes, and might not know the syntax.
import { checkText, collateText, columnText, indexText } from "../schema/create-table-text.js";
import { type Check, type Column, foldName, type Index, type KeyPart, type TableShape } from "../schema/definitions.js";
import { quoteName, quoteString } from "../schema/quote.js";
import { toStored } from "../schema/types/codec.js";
import { charsetOf } from "../schema/types/collation.js";
import { type ColumnType, isText } from "../schema/types/column-type.js";
import { zeroValue } from "../schema/types/convert.js";
import { checkChanges, hasRivalName } from "./check-changes.js";
import type { AlteredTable } from "./events.js";

/** All but those about checks. */
export interface AlterClauses {
  readonly main: readonly string[];
  /** A second statement: new columns get their real default once the old rows have the frozen one. */
  readonly afterwards: readonly string[];
}

export function alterClauses(altered: AlteredTable): AlterClauses {
  const [before, after] = [altered.before.shape, altered.after.shape];
  const added = after.columns.filter((column) => !formerColumn(altered, column));
  return {
    main: [
      ...columnClauses(altered),
      ...primaryKeyClauses(altered),
      ...indexClauses(altered),
      ...optionClauses(before, after),
    ],
    afterwards: added
      .filter((column) => definition(after, frozen(column)) !== definition(after, column))
      .map((column) => `MODIFY COLUMN ${definition(after, column)}`),
  };
}

export function isRenamed({ before, after }: AlteredTable): boolean {
  return before.database !== after.database || before.shape.name !== after.shape.name;
}

export function changesTable(altered: AlteredTable): boolean {
  return withCheckClauses(altered, alterClauses(altered).main).length > 0 || isRenamed(altered);
}

export function withCheckClauses(altered: AlteredTable, clauses: readonly string[]): string[] {
  const { gone, added } = checkChanges(altered);
  // DROP CONSTRAINT would be ambiguous to MySQL. MariaDB cannot have such a check, and would drop the key.
  const drop = ({ name }: Check): string =>
    hasRivalName(altered.before.shape, name)
      ? `DROP /*!80016 CHECK */ /*M!100600 FOREIGN KEY IF EXISTS */ ${quoteName(name)}`
      : `DROP CONSTRAINT /*M! IF EXISTS */ ${quoteName(name)}`;
  return [...gone.map(drop), ...clauses, ...added.map((check) => `ADD ${checkText(check)}`)];
}

/** Whether a replica must be sent the rows again, because its own ALTER TABLE cannot be relied on to give them. */
export function needsReload(altered: AlteredTable): boolean {
  const [before, after] = [altered.before.shape.columns, altered.after.shape.columns];
  // If columns trade names and the table looks the same, a replica cannot tell after a crash whether they have.
  const sameNames = before.length === after.length && after.every(({ name }, at) => name === before[at]?.name);
  return after.some((column) => {
    const old = formerColumn(altered, column);
    if (!old) return false;
    return (sameNames && old.name !== column.name) || (old.id !== column.id && !convertsAlike(old.type, column.type));
  });
}

/** Conversions that every server does as we do. The others depend on time zones, float formats and the like. */
function convertsAlike(from: ColumnType, to: ColumnType): boolean {
  const isExact = ({ kind }: ColumnType): boolean => kind === "integer" || kind === "decimal";
  if (isExact(from)) return isExact(to) || isText(to);
  return isText(from) && isText(to) && [charsetOf(from.collation), "utf8mb4"].includes(charsetOf(to.collation));
}

function formerId({ sourceIds }: AlteredTable, columnId: number): number {
  return sourceIds.get(columnId) ?? columnId;
}

function formerColumn(altered: AlteredTable, column: Column): Column | undefined {
  const id = formerId(altered, column.id);
  return altered.before.shape.columns.find((old) => old.id === id);
}

/** Always names the collation, as the table's may change in the same statement. */
function definition(table: TableShape, column: Column): string {
  return columnText({ ...table, collation: "" }, column);
}

/** The column with the default that makes a server give old rows what they read here. */
function frozen(column: Column): Column {
  const { type, nullable, originalDefault: value } = column;
  const implicit = nullable || type.kind === "json" ? null : toStored(type, zeroValue(type));
  if (!column.default && (value === implicit || value === null)) return column;
  return { ...column, default: { kind: "value", value } };
}

function columnClauses(altered: AlteredTable): string[] {
  const [before, after] = [altered.before.shape, altered.after.shape];
  const keptIds = new Set(after.columns.map(({ id }) => formerId(altered, id)));
  const clauses = before.columns
    .filter(({ id }) => !keptIds.has(id))
    .map(({ name }) => `DROP COLUMN ${quoteName(name)}`);
  let unplaced = before.columns.filter(({ id }) => keptIds.has(id));
  let place = "FIRST";
  for (const column of after.columns) {
    const old = formerColumn(altered, column);
    const text = definition(after, old ? column : frozen(column));
    const moves = old !== unplaced[0];
    if (!old) {
      clauses.push(`ADD COLUMN ${text} ${place}`);
    } else if (moves || old.id !== column.id || text !== definition(before, old)) {
      const verb = old.name === column.name ? "MODIFY COLUMN" : `CHANGE COLUMN ${quoteName(old.name)}`;
      clauses.push(moves ? `${verb} ${text} ${place}` : `${verb} ${text}`);
    }
    unplaced = unplaced.filter((other) => other !== old);
    place = `AFTER ${quoteName(column.name)}`;
  }
  return clauses;
}

/** MariaDB would move such a key to whichever column has the name now, so it is made anew. */
function losesName(altered: AlteredTable, oldParts: readonly KeyPart[]): boolean {
  return oldParts.some(({ columnId }) => {
    const name = foldName(altered.before.shape.columns.find(({ id }) => id === columnId)?.name ?? "");
    return altered.after.shape.columns.some(
      (heir) => foldName(heir.name) === name && formerId(altered, heir.id) !== columnId,
    );
  });
}

function primaryKeyClauses(altered: AlteredTable): string[] {
  if (!losesName(altered, altered.before.shape.primaryKey)) return [];
  const { shape } = altered.after;
  const key: Index = {
    id: 0,
    name: "",
    state: "Public",
    parts: shape.primaryKey,
    unique: false,
    encoding: "entryPerRow",
  };
  return ["DROP PRIMARY KEY", `ADD ${indexText(shape, key).replace("KEY ``", "PRIMARY KEY")}`];
}

function indexClauses(altered: AlteredTable): string[] {
  const [before, after] = [altered.before.shape, altered.after.shape];
  const essence = ({ parts, unique, comment }: Index): string => {
    const keyParts = parts.map((part) => [formerId(altered, part.columnId), part.prefixLength, part.descending]);
    return JSON.stringify([keyParts, unique, comment]);
  };
  const oldNames = new Set(before.indexes.map(({ name }) => foldName(name)));
  const gone = new Set(before.indexes);
  const clauses: string[] = [];
  for (const index of after.indexes) {
    const alike = [...gone].filter((old) => essence(old) === essence(index) && !losesName(altered, old.parts));
    const kept = alike.find(({ name }) => name === index.name);
    const renamed = alike.find(({ id, invisible }) => id === index.id && invisible === index.invisible);
    if (kept) {
      gone.delete(kept);
      if (kept.invisible !== index.invisible) clauses.push(visibilityClause(index));
    } else if (renamed && !oldNames.has(foldName(index.name))) {
      gone.delete(renamed);
      clauses.push(`RENAME INDEX ${quoteName(renamed.name)} TO ${quoteName(index.name)}`);
    } else {
      clauses.push(`ADD ${indexText(after, index).replace("KEY", "INDEX")}`);
    }
  }
  return [...[...gone].map(({ name }) => `DROP INDEX ${quoteName(name)}`), ...clauses];
}

function visibilityClause({ name, invisible }: Index): string {
  const [mysql, mariadb] = invisible ? ["INVISIBLE", "IGNORED"] : ["VISIBLE", "NOT IGNORED"];
  return `ALTER INDEX ${quoteName(name)} /*!80000 ${mysql} */ /*M!100600 ${mariadb} */`;
}

export function defaultCollationText(collation: string): string {
  return `DEFAULT CHARACTER SET ${charsetOf(collation)} ${collateText(collation)}`;
}

function optionClauses(before: TableShape, after: TableShape): string[] {
  const { collation, comment = "", autoIncrementFloor = "1" } = after;
  const setsCounter =
    autoIncrementFloor !== (before.autoIncrementFloor ?? "1") ||
    after.autoIncrementResets !== before.autoIncrementResets;
  return [
    collation !== before.collation && defaultCollationText(collation),
    comment !== (before.comment ?? "") && `COMMENT=${quoteString(comment)}`,
    setsCounter && `AUTO_INCREMENT=${autoIncrementFloor}`,
  ].filter((clause) => clause !== false);
}
