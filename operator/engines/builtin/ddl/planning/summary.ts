// The words that tell people what a step does.
import type { Column, State } from "../../schema/definitions.js";
import { formatType, sameType } from "../../schema/types/column-type.js";
import type { Difference, Elements } from "./difference.js";
import { byId, sameShape } from "./shape.js";

/** Summaries go into conditions and Events, which have little room. */
const maxListed = 6;

function shorten(items: readonly string[]): readonly string[] {
  return items.length <= maxListed ? items : [...items.slice(0, maxListed - 1), `${items.length - maxListed + 1} more`];
}

export function sentence(parts: readonly string[]): string {
  return shorten(parts.filter((part) => part !== "")).join("; ");
}

export function labelsOf({ columns = [], indexes = [], checks = [] }: Partial<Elements>, prefix = ""): string[] {
  return [
    ...columns.map((column) => `${column.convertedFrom ? "converted " : prefix}column ${column.name}`),
    ...indexes.map((index) => `${prefix}index ${index.name}`),
    ...checks.map((check) => `${prefix}check ${check.name}`),
  ];
}

export function listOf(labels: readonly string[]): string {
  const listed = shorten(labels);
  return listed.length > 1 ? `${listed.slice(0, -1).join(", ")} and ${listed.at(-1)}` : listed.join("");
}

/** Such as "column a and index b become WriteOnly". Empty if there are none. */
export function become(labels: readonly string[], state: State): string {
  if (labels.length === 0) return "";
  return `${listOf(labels)} ${labels.length === 1 ? "becomes" : "become"} ${state}`;
}

/** What changes without a ladder, at the point of no return. Dropped checks are not among it. */
export function changesInPlace({ before, after }: Difference): string[] {
  const oldColumns = byId(before.columns);
  const oldIndexes = byId(before.indexes);
  const oldChecks = byId(before.checks);
  const newColumns = byId(after.columns);
  const oldOrder = before.columns.map(({ id }) => id).filter((id) => newColumns.has(id));
  const newOrder = after.columns.map(({ id }) => id).filter((id) => oldColumns.has(id));
  const optionsDiffer = (["collation", "comment", "autoIncrementFloor", "autoIncrementResets"] as const).some(
    (it) => before[it] !== after[it],
  );

  const changes = [
    ...after.columns.map((column) => describeColumn(oldColumns.get(column.id), column)),
    ...after.indexes.map((index) => describe("index", oldIndexes.get(index.id), index)),
    ...after.checks.map((check) => describe("check", oldChecks.get(check.id), check)),
    ...after.checks.map(
      ({ id, name, notEnforced }) => notEnforced && !oldChecks.has(id) && `check ${name} is recorded`,
    ),
    !sameShape(oldOrder, newOrder) && "the columns are reordered",
    optionsDiffer && "the table's options change",
    before.name !== after.name && `table ${before.name} is renamed ${after.name}`,
    before.databaseId !== after.databaseId && "the table moves to another database",
  ];
  return changes.filter((change) => typeof change === "string");
}

function describeColumn(old: Column | undefined, column: Column): string | undefined {
  if (old?.name !== column.name) return describe("column", old, column);
  if (!sameType(old.type, column.type)) return `column ${column.name} becomes ${formatType(column.type)}`;
  if (old.nullable !== column.nullable) return `column ${old.name} becomes ${column.nullable ? "NULL" : "NOT NULL"}`;
  if (!sameShape(old.default, column.default)) return `the default of column ${column.name} changes`;
  return describe("column", old, column);
}

function describe<Element extends { name: string }>(
  kind: string,
  old: Element | undefined,
  element: Element,
): string | undefined {
  if (old === undefined || sameShape(old, element)) return undefined;
  return old.name === element.name ? `${kind} ${old.name} changes` : `${kind} ${old.name} is renamed ${element.name}`;
}
