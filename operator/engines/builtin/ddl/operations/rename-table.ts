import { foldName, type TableShape } from "../../schema/definitions.js";
import type { RenameTable, TableName } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import type { Draft } from "../planning/draft.js";
import { databaseName, findTable, noSuchTable, requireDatabase, tableExists } from "../planning/lookup.js";
import { checkName, withChecksRenamed } from "../planning/names.js";
import { excuse, type Note, type Planned } from "../planning/planned.js";
import { sentence } from "../planning/summary.js";

/** The renames run from left to right, so a swap passes through a third name. Only the outcome is published. */
export function renameTable({ renames, ifExists }: RenameTable, context: PlanContext): Planned {
  const holders = new Map<string, TableShape | undefined>();
  const keyOf = (it: TableName): string => foldName(JSON.stringify([databaseName(it.database, context), it.name]));
  const holderOf = (it: TableName): TableShape | undefined =>
    holders.has(keyOf(it)) ? holders.get(keyOf(it)) : findTable(it, context);
  const notes: Note[] = [];

  for (const { from, to } of renames) {
    const table = holderOf(from);
    if (!table) {
      notes.push(excuse(noSuchTable(from, context), ifExists));
      continue;
    }
    const rival = holderOf(to);
    if (rival && (rival.id !== table.id || table.name === to.name)) throw tableExists(to.name);
    holders.set(keyOf(from), undefined).set(keyOf(to), { ...table, ...placeAt(table, to, context) });
  }

  const place = ({ databaseId, name }: TableShape): string =>
    `${context.catalog.databaseById(databaseId)!.name}.${name}`;
  const oldPlace = ({ id }: TableShape): string => place(context.catalog.tableById(id)!);
  const tables = [...holders.values()]
    .filter((table) => table !== undefined)
    .filter((it) => place(it) !== oldPlace(it));
  if (tables.length === 0) return { steps: [], notes };
  const summary = sentence(tables.map((table) => `table ${oldPlace(table)} is renamed ${place(table)}`));
  return { steps: [{ state: "Public", summary, tables, pointOfNoReturn: true, cutOver: true }], notes };
}

/** ALTER TABLE ... RENAME TO. */
export function renameTo(draft: Draft, to: TableName): void {
  const rival = findTable(to, draft.context);
  if (rival && rival.id !== draft.original.id) throw tableExists(to.name);
  const { databaseId, name, checks } = placeAt(draft.shape(), to, draft.context);
  draft.properties = { ...draft.properties, databaseId, name };
  draft.checks = [...checks];
}

export function placeAt(
  table: TableShape,
  { database, name }: TableName,
  context: PlanContext,
): Pick<TableShape, "databaseId" | "name" | "checks"> {
  checkName("table", name);
  const checks = withChecksRenamed(table.checks, table.name, name);
  return { databaseId: requireDatabase(database, context).id, name, checks };
}
