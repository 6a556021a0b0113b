import { columnText, indexText, checkText } from "../../../schema/create-table-text.js";
import type { Column, TableShape } from "../../../schema/definitions.js";
import { fromStored } from "../../../schema/types/codec.js";
import { sqlLiteral } from "../../../schema/types/format.js";
import type { DataWork, Garbage, Step } from "../../plan.js";
import type { Sandbox } from "./sandbox.js";

/** Takes the steps, and tells for each what it adds to the catalog (+), changes (~) and removes (-). */
export function renderSteps(sandbox: Sandbox, steps: readonly Step[]): string[] {
  return steps.flatMap((step, position) => {
    const before = describeCatalog(sandbox);
    sandbox.take(step);
    const after = describeCatalog(sandbox);
    const marks = `${step.pointOfNoReturn ? ", point of no return" : ""}${step.cutOver ? ", cut-over" : ""}`;
    const details = [
      ...[...before.keys()].filter((key) => isGone(key, after)).map((key) => `- ${key}`),
      ...[...after]
        .filter(([key, text]) => before.get(key) !== text)
        .map(([key, text]) => `${before.has(key) ? "~" : "+"} ${key} ${text}`),
      ...(step.work ?? []).map((work) => `then ${describeWork(work)}`),
      ...(step.garbage ?? []).map((garbage) => `garbage: ${describeGarbage(garbage)}`),
      ...(step.restores ? [`restores ${step.restores}`] : []),
    ];
    return [`  ${position + 1}. ${step.state}${marks}: ${step.summary}`, ...details.map((line) => `       ${line}`)];
  });
}

/** The elements of a table that is gone go without saying. */
function isGone(key: string, after: ReadonlyMap<string, string>): boolean {
  const tableId = /(\d+)\.\d+$/.exec(key)?.[1];
  return !after.has(key) && (tableId === undefined || after.has(`table ${tableId}`));
}

function describeCatalog({ catalog }: Sandbox): Map<string, string> {
  const { databases, tables } = catalog.contents();
  return new Map([
    ...databases.map(({ id, name, state, collation }) => entry(`database ${id}`, state, name, collation)),
    ...tables.flatMap(describeTable),
  ]);
}

function entry(key: string, ...parts: unknown[]): [string, string] {
  const text = parts.filter(Boolean).join(" ");
  return [
    key,
    text
      .replaceAll("`", "")
      .replace(/ \/\*M!.*?\*\//g, "")
      .replace(/\/\*!\d+ (.*?) \*\//g, "$1"),
  ];
}

function describeTable(table: TableShape): [string, string][] {
  const { id, state, name, databaseId, collation, comment, autoIncrementFloor: floor } = table;
  const visible = table.columns.filter((column) => column.state === "Public").map((column) => column.name);
  const ids = (uses: readonly { columnId: number }[]): string =>
    `on ${uses.map((it) => `${id}.${it.columnId}`).join(",")}`;
  // Against no collation at all, each text column shows its own where it is not the usual one.
  const neutral = { ...table, collation: "utf8mb4_0900_ai_ci" };
  return [
    entry(
      `table ${id}`,
      `${state} ${name} (${visible.join(", ")}) in database ${databaseId}`,
      collation !== neutral.collation && collation,
      comment && `comment '${comment}'`,
      floor && `counts from ${floor}`,
    ),
    ...table.columns.map((it) =>
      entry(`column ${id}.${it.id}`, it.state, columnText(neutral, it), ...traitsOf(id, it)),
    ),
    ...table.indexes.map((it) =>
      entry(
        `index ${id}.${it.id}`,
        it.state,
        indexText(table, it),
        ids(it.parts),
        it.encoding === "packed" && "packed",
      ),
    ),
    ...table.checks.map((it) =>
      entry(`check ${id}.${it.id}`, it.state, checkText(it), ids(it.columns), it.notEnforced && "not enforced"),
    ),
  ];
}

function traitsOf(tableId: number, { type, originalDefault, refusesNull, convertedFrom }: Column): unknown[] {
  return [
    originalDefault !== null && `[original ${sqlLiteral(type, fromStored(type, originalDefault), "+00:00")}]`,
    refusesNull && "[refuses NULL]",
    convertedFrom && `[from ${tableId}.${convertedFrom.columnId}]`,
  ];
}

function describeWork(work: DataWork): string {
  if (work.kind !== "scan") return `${work.kind} ${work.tableId}.${work.indexId}`;
  const lists = (["columns", "indexes", "notNull", "checks"] as const).filter((list) => work[list].length > 0);
  return `scan for ${lists.map((list) => `${list} ${work[list].map((id) => `${work.tableId}.${id}`).join(",")}`).join("; ")}`;
}

function describeGarbage(garbage: Garbage): string {
  if (garbage.kind === "index") return `index ${garbage.tableId}.${garbage.indexId}`;
  return garbage.kind === "table" ? `table ${garbage.table.id}` : `tables ${garbage.tableIds.join(",")}`;
}
