import type { ColumnType } from "../../../schema/types/column-type.js";
import { mapBatches } from "../batches.js";
import { virtualTable, type VirtualRead, type VirtualRow, type VirtualTable } from "./virtual-table.js";

/** Some of a table's columns under other names: `names` gives the source's column for each of the view's. */
export function viewOf(source: VirtualTable, names: Readonly<Record<string, string>>): VirtualTable {
  const pairs = Object.entries(names);
  const typeOf = (name: string): ColumnType => source.relation.columns.find((column) => column.name === name)!.type;
  const renamed = (row: VirtualRow): VirtualRow =>
    Object.fromEntries(pairs.flatMap(([name, from]) => (Object.hasOwn(row, from) ? [[name, row[from]]] : [])));

  return virtualTable(Object.fromEntries(pairs.map(([name, from]) => [name, typeOf(from)])), (read) => {
    const through: VirtualRead = {
      context: read.context,
      where: undefined,
      uses: (column) => pairs.some(([name, from]) => from === column && read.uses(name)),
      mayMatch: (known) => read.mayMatch(renamed(known)),
    };
    return mapBatches(source.rows(through), (batch) => batch.map(renamed));
  });
}
