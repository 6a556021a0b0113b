// The catalog, as the wait for application pods asks about it.
import type { RemovalReader } from "../../../change/applications/removals.js";
import { type KnownColumn, mindsNull, MysqlRemovalReader } from "../../../mysql-text/removal-reader.js";
import { columnText } from "../schema/create-table-text.js";
import type { Catalog, Column, TableShape } from "../schema/definitions.js";
import { named } from "./planning/names.js";
import { statementsOf } from "./statements.js";

export function removalsIn(catalog: Catalog): RemovalReader {
  return new MysqlRemovalReader({
    statementsOf: (change, from) => Promise.resolve(statementsOf(change).slice(from)),
    tablesIn: (name) => {
      const database = catalog.database(name);
      return Promise.resolve(database ? catalog.tables(database.id).map((table) => table.name) : []);
    },
    table: (database, name) => {
      const table = catalog.table(database, name);
      const column = (wanted: string): KnownColumn | undefined => {
        const found = named(table!.columns, wanted);
        return found && describe(table!, found);
      };
      return Promise.resolve(table && { column });
    },
  });
}

function describe(table: TableShape, column: Column): KnownColumn {
  const uses = (parts: readonly { readonly columnId: number }[]): boolean =>
    parts.some(({ columnId }) => columnId === column.id);
  const indexes = table.indexes.filter(({ parts }) => uses(parts));
  const checks = table.checks.filter(({ columns }) => uses(columns));
  const hasDefault =
    column.default !== undefined && !(column.default.kind === "value" && column.default.value === null);
  const failing = hasDefault ? indexes.filter(({ unique }) => unique) : checks.filter(({ text }) => mindsNull(text));
  const isRequired = !column.nullable && !hasDefault && !column.autoIncrement;
  return {
    relaxing: isRequired ? `MODIFY ${columnText(table, { ...column, nullable: true }).trim()}` : undefined,
    needs: [...(uses(table.primaryKey) ? ["PRIMARY"] : []), ...failing.map(({ name }) => name)],
    frees: [...indexes, ...checks].map(({ name }) => name),
  };
}
