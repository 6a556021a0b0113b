import type { Check, Column, Index, TableShape } from "../../schema/definitions.js";
import { notSupported } from "../../../../mysql-text/sql-error.js";
import { packedFormat } from "../../schema/stored-catalog.js";
import { formatType, sameType } from "../../schema/types/column-type.js";
import { storedBytesStayValid } from "../../schema/types/convert.js";
import type { PlanContext } from "../plan.js";
import { freezeDefault } from "./define-column.js";
import { byId, definedFields, flag, sameShape } from "./shape.js";
import { emptinessCheck, lacksDate } from "./zero-dates.js";

export interface Elements {
  readonly columns: readonly Column[];
  readonly indexes: readonly Index[];
  readonly checks: readonly Check[];
}

/** What it takes to turn one table into another, by element ID. */
export interface Difference {
  readonly before: TableShape;
  readonly after: TableShape;
  /** Built out of sight before the point of no return. Columns are in their hidden form. */
  readonly added: Elements;
  /** Checks that only the scan applies, and that then go. */
  readonly probes: readonly Check[];
  /** Columns of `before` that must be found to hold no NULL. */
  readonly tightened: readonly Column[];
  /** Columns of `before` that a twin replaces, and the indexes on them. They go at the point of no return. */
  readonly replaced: Omit<Elements, "checks">;
  /** These go down their ladders after it. */
  readonly dropped: Omit<Elements, "checks">;
  readonly cutOver: boolean;
}

/** `target` has the IDs of `before`. Whatever cannot be changed in place gets a new one here. */
export function differenceOf(
  before: TableShape,
  target: TableShape,
  context: PlanContext,
  zeroDates = false,
): Difference {
  const { after, twinIds } = withNewIds(before, target, context);
  const oldColumns = byId(before.columns);
  const wantedColumns = byId(target.columns);
  const goneColumns = missingFrom(after.columns, before.columns);
  const goneIndexes = missingFrom(after.indexes, before.indexes);
  const isOnReplacedColumn = (index: Index): boolean => index.parts.some((part) => twinIds.has(part.columnId));

  const sourceIds = new Map([...twinIds].map(([sourceId, twinId]) => [twinId, sourceId]));
  const added = {
    columns: missingFrom(before.columns, after.columns).map((it) =>
      hiddenForm(it, sourceIds.get(it.id), context, zeroDates),
    ),
    indexes: missingFrom(before.indexes, after.indexes),
    checks: missingFrom(before.checks, after.checks).filter((check) => !check.notEnforced),
  };
  const dateless = zeroDates ? undefined : added.columns.find((column) => !column.convertedFrom && lacksDate(column));
  const probes = dateless ? [emptinessCheck(after.nextElementId, dateless)] : [];
  const droppedColumns = goneColumns.filter(({ id }) => !twinIds.has(id));
  const cutOver =
    before.name !== after.name ||
    before.databaseId !== after.databaseId ||
    before.autoIncrementResets !== after.autoIncrementResets ||
    target.columns.some((column) => admitsOtherValues(oldColumns.get(column.id), column)) ||
    before.checks.some((check) => isLifted(check, after)) ||
    droppedColumns.some((column) => isConstrained(before, column));

  return {
    before,
    after: { ...after, nextElementId: after.nextElementId + probes.length },
    added,
    probes,
    tightened: before.columns.filter(({ id, nullable }) => nullable && wantedColumns.get(id)?.nullable === false),
    replaced: {
      columns: goneColumns.filter(({ id }) => twinIds.has(id)),
      indexes: goneIndexes.filter(isOnReplacedColumn),
    },
    dropped: { columns: droppedColumns, indexes: goneIndexes.filter((index) => !isOnReplacedColumn(index)) },
    cutOver,
  };
}

function missingFrom<Element extends { readonly id: number }>(
  others: readonly Element[],
  elements: readonly Element[],
): Element[] {
  const known = byId(others);
  return elements.filter(({ id }) => !known.has(id));
}

function withNewIds(
  before: TableShape,
  target: TableShape,
  context: PlanContext,
): { after: TableShape; twinIds: ReadonlyMap<number, number> } {
  let nextElementId = target.nextElementId;
  const twinIds = new Map(convertedColumns(before, target).map(({ id }) => [id, nextElementId++]));
  const follow = <Use extends { readonly columnId: number }>(uses: readonly Use[]): Use[] =>
    uses.map((use) => ({ ...use, columnId: twinIds.get(use.columnId) ?? use.columnId }));

  const columns = target.columns.map((column) => {
    const id = twinIds.get(column.id);
    return id === undefined ? column : { ...column, id, originalDefault: freezeDefault(column, context) };
  });
  // An index on a converted column is filled along with it, row by row.
  const isFast = context.mode === "Fast" && twinIds.size === 0 && context.catalog.format >= packedFormat;
  const encoding: Index["encoding"] = isFast ? "packed" : "entryPerRow";
  const indexes = target.indexes.map((index) => {
    const old = before.indexes.find(({ id }) => id === index.id);
    const parts = follow(index.parts);
    if (old && sameShape(old.parts, parts)) return { ...index, parts };
    return { ...index, parts, encoding, id: old ? nextElementId++ : index.id };
  });
  const oldChecks = byId(before.checks);
  const checks = target.checks.map((check) => {
    const old = oldChecks.get(check.id);
    const uses = follow(check.columns);
    const needsValidation = old && !check.notEnforced && (old.notEnforced || !sameShape(old.columns, uses));
    return { ...check, columns: uses, id: needsValidation ? nextElementId++ : check.id };
  });
  return { after: { ...target, columns, indexes, checks, nextElementId }, twinIds };
}

function convertedColumns(before: TableShape, target: TableShape): Column[] {
  const oldColumns = byId(before.columns);
  return target.columns.filter((column) => {
    const old = oldColumns.get(column.id);
    if (!old || storedBytesStayValid(old.type, column.type)) return false;
    if (!before.primaryKey.some((part) => part.columnId === column.id)) return true;
    throw notSupported(
      `changing a primary key: column '${old.name}' would have to be converted to ${formatType(column.type)}`,
      "Only a wider type with the same collation is possible. Otherwise copy the rows into a new table.",
    );
  });
}

/** A twin takes its values from its source alone. */
function hiddenForm(
  column: Column,
  sourceId: number | undefined,
  { timeZone, now }: PlanContext,
  zeroDates: boolean,
): Column {
  if (sourceId === undefined) return column;
  const convertedFrom = definedFields({
    columnId: sourceId,
    timeZone,
    now,
    rules: "modify" as const,
    zeroDates: flag(zeroDates),
  });
  return definedFields({
    ...column,
    default: undefined,
    autoIncrement: undefined,
    onUpdateCurrentTimestamp: undefined,
    convertedFrom,
  });
}

/** A node on the old version might not be able to read them. */
function admitsOtherValues(old: Column | undefined, column: Column): boolean {
  return old !== undefined && (!sameType(old.type, column.type) || (column.nullable && !old.nullable));
}

/** A node on the old version would meet rows that break it, and refuse to update them. */
function isLifted(check: Check, after: TableShape): boolean {
  return !check.notEnforced && !after.checks.some(({ id, notEnforced }) => id === check.id && !notEnforced);
}

/** The filler that a dropped column gets in new rows could break a unique index that old nodes still rely on. */
function isConstrained(table: TableShape, { id }: Column): boolean {
  const uses = table.indexes.flatMap((index) => (index.unique ? index.parts : []));
  return uses.some(({ columnId }) => columnId === id);
}
