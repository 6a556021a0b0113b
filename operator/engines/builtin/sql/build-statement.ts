// What the grammar's actions use to build statements.
import type { Expression } from "../schema/expression/expression.js";
import type { DeclaredType } from "../schema/types/declare-type.js";
import type {
  CheckDefinition,
  ColumnDefinition,
  Select,
  SelectItem,
  Setting,
  TableReference,
  VariableScope,
} from "./ast.js";

/** Options in any order, where the last of a kind wins. */
export function merge<Options extends object>(options: readonly Options[]): Partial<Options> {
  return options.reduce<Partial<Options>>((merged, option) => ({ ...merged, ...option }), {});
}

type ColumnAttribute = Partial<ColumnDefinition> & { readonly collation?: string; readonly check?: CheckDefinition };

export function column(name: string, type: DeclaredType, attributes: readonly ColumnAttribute[]): ColumnDefinition {
  const { collation, check, ...rest } = merge(attributes);
  const checks = attributes.flatMap((attribute) => attribute.check ?? []);
  return { name, type: collation ? { ...type, collation } : type, ...rest, checks };
}

export function serialColumn(name: string, attributes: readonly ColumnAttribute[]): ColumnDefinition {
  const implied = { nullable: false, autoIncrement: true, unique: true };
  return column(name, { name: "BIGINT", unsigned: true }, [implied, ...attributes]);
}

interface BareSetting {
  readonly kind: "bare";
  readonly keyword: VariableScope | null;
  readonly name: string;
  readonly value: Expression;
}

/** GLOBAL or SESSION holds for the names after it too, until the next such keyword. */
export function withScopes(settings: readonly (Setting | BareSetting)[]): Setting[] {
  let scope: VariableScope = "session";
  return settings.map((setting) => {
    if (setting.kind !== "bare") return setting;
    scope = setting.keyword ?? scope;
    return { kind: "system", scope, name: setting.name.toLowerCase(), value: setting.value };
  });
}

export function isCatalogTable({ table }: TableReference, name: string): boolean {
  return table.database?.toLowerCase() === "information_schema" && table.name.toLowerCase() === name;
}

/** A SELECT with these columns and no rows. Undefined unless all are plain columns: COUNT(*) would have a row. */
export function emptySelect(columns: readonly SelectItem[]): Select | undefined {
  const items: SelectItem[] = [];
  for (const item of columns) {
    if (item.kind !== "expression" || item.expression.kind !== "column") return undefined;
    items.push({ ...item, alias: item.alias ?? item.expression.name, expression: { kind: "null" } });
  }
  return { kind: "select", distinct: false, items, where: { kind: "boolean", value: false }, groupBy: [], orderBy: [] };
}
