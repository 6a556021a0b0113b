// What the grammar's actions use to build statements.
import { type Expression, nodesOf } from "../schema/expression/expression.js";
import { decodeText } from "../schema/types/charset.js";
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

/** Those of x'…' or b'…'. */
export function bytes(digits: string, radix: 2 | 16): Buffer {
  const perByte = radix === 2 ? 8 : 2;
  const padded = digits.padStart(Math.ceil(digits.length / perByte) * perByte, "0");
  return Buffer.from((padded.match(new RegExp(`.{${perByte}}`, "g")) ?? []).map((byte) => parseInt(byte, radix)));
}

export function textOf(utf8: Buffer): string | undefined {
  return decodeText(utf8, "utf8mb4");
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

/** Undefined unless the modes are strict, and differ from the usual ones in nothing else that matters to DDL. */
export function allowsZeroDates(sqlMode: string): boolean | undefined {
  const modes = sqlMode.toUpperCase().split(/\s*,\s*/);
  const known = /^(STRICT_(TRANS|ALL)_TABLES|NO_ZERO_(IN_)?DATE|ERROR_FOR_DIVISION_BY_ZERO|NO_ENGINE_SUBSTITUTION)$/;
  if (!modes.every((mode) => known.test(mode)) || !modes.some((mode) => mode.startsWith("STRICT"))) return undefined;
  return !modes.some((mode) => mode.startsWith("NO_ZERO"));
}

/** The remedy for general SQL, which this engine is not meant to run. */
export function withServerEngines(remedy?: string): string {
  const pointer = "The built-in engine has no general SQL; a server engine such as PostgreSQL does (docs/postgres.md).";
  return remedy ? `${remedy} ${pointer}` : pointer;
}

export function isCatalogTable({ table }: TableReference, name: string): boolean {
  return table.database?.toLowerCase() === "information_schema" && table.name.toLowerCase() === name;
}

/** A SELECT with these columns and no rows. Undefined for `*`, and for an aggregate, which would have a row. */
export function emptySelect(columns: readonly SelectItem[]): Select | undefined {
  const items: SelectItem[] = [];
  for (const item of columns) {
    if (item.kind !== "expression" || nodesOf(item.expression).some(({ kind }) => kind === "aggregate"))
      return undefined;
    const name = item.expression.kind === "column" ? item.expression.name : item.text;
    items.push({ ...item, alias: item.alias ?? name, expression: { kind: "null" } });
  }
  return { kind: "select", distinct: false, items, where: { kind: "boolean", value: false }, groupBy: [], orderBy: [] };
}
