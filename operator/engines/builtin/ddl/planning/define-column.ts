import type { Column, ColumnDefault, StoredValue } from "../../schema/definitions.js";
import { assignCompiled } from "../../schema/expression/assign.js";
import { compile } from "../../schema/expression/compile.js";
import { type Expression, nodesOf } from "../../schema/expression/expression.js";
import { isDeterministic } from "../../schema/expression/functions/index.js";
import type { Context, Scope } from "../../schema/expression/scope.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { toStored } from "../../schema/types/codec.js";
import type { ColumnType } from "../../schema/types/column-type.js";
import { currentTimestamp, zeroValue } from "../../schema/types/convert.js";
import { declareType } from "../../schema/types/declare-type.js";
import type { Value } from "../../schema/types/value.js";
import type { ColumnDefinition, DeclaredDefault } from "../../sql/ast.js";
import type { PlanContext } from "../plan.js";
import type { Draft } from "./draft.js";
import { checkName } from "./names.js";
import { definedFields, flag } from "./shape.js";

/** The column's original default is null until the draft is settled. */
export function defineColumn(draft: Draft, id: number, definition: ColumnDefinition): Column {
  const { name, autoIncrement, onUpdate } = definition;
  checkName("column", name);
  const type = declareType(definition.type, draft.properties.collation, name);
  if (autoIncrement && type.kind !== "integer") {
    throw new SqlError(
      1063,
      "42000",
      `Incorrect column specifier for column '${name}': AUTO_INCREMENT needs an integer`,
    );
  }
  if (onUpdate && !takesCurrentTimestamp(type, onUpdate.precision)) {
    throw new SqlError(1294, "HY000", `Invalid ON UPDATE clause for '${name}' column: ${currentTimestampRule}`);
  }
  if (definition.nullable) draft.declaredNull.add(id);

  const column: Column = {
    id,
    name,
    state: "Public",
    type,
    nullable: !autoIncrement && (definition.nullable ?? true),
    originalDefault: null,
    onUpdateCurrentTimestamp: flag(onUpdate !== undefined),
    autoIncrement: flag(autoIncrement),
    comment: definition.comment || undefined,
  };
  return definedFields({ ...column, default: defineDefault(column, definition.default, draft.context) });
}

const currentTimestampRule = "CURRENT_TIMESTAMP needs a DATETIME or TIMESTAMP with as many fraction digits";

function takesCurrentTimestamp(type: ColumnType, precision: number): boolean {
  return (type.kind === "datetime" || type.kind === "timestamp") && type.fraction === precision;
}

export function invalidDefault(column: Column, why: string): SqlError {
  return new SqlError(1067, "42000", `Invalid default value for '${column.name}': ${why}`);
}

/** DEFAULT NULL is given as no default, which means the same. */
export function defineDefault(
  column: Column,
  declared: DeclaredDefault | undefined,
  context: PlanContext,
): ColumnDefault | undefined {
  if (declared === undefined) return undefined;
  if (declared.kind === "currentTimestamp") {
    if (takesCurrentTimestamp(column.type, declared.precision)) return { kind: "currentTimestamp" };
    throw invalidDefault(column, currentTimestampRule);
  }
  const value = evaluateDefault(column, declared.expression, context);
  if (value === null && !column.nullable && !column.autoIncrement) throw invalidDefault(column, "it is NOT NULL");
  if (value === null) return undefined;
  if (column.autoIncrement) throw invalidDefault(column, "it is AUTO_INCREMENT");
  return { kind: "value", value: toStored(column.type, value) };
}

function varyingDefault(column: Column): SqlError {
  return notSupported(`a default that is computed for each row (column '${column.name}')`, "Set it in each INSERT.");
}

function evaluateDefault(column: Column, expression: Expression, { timeZone, now }: PlanContext): Value {
  const readsSession = nodesOf(expression).some(({ kind }) => kind.endsWith("Variable") || kind === "parameter");
  if (readsSession || !isDeterministic(expression)) throw varyingDefault(column);
  const refuse = (): never => {
    throw varyingDefault(column);
  };
  const scope: Scope = { column: refuse };
  const evaluation: Context = { timeZone, now, strict: true, warn: () => undefined, random: refuse };
  const compiled = compile(expression, scope);
  try {
    // Older schemas, and so their dumps, are full of zero dates as defaults.
    return assignCompiled(compiled, [], evaluation, column.type, { timeZone, column: column.name, zeroDates: true });
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    throw invalidDefault(column, error.message.replace(/ for column .*/s, ""));
  }
}

/** What rows from before the column read, for ever. */
export function freezeDefault({ type, nullable, default: declared }: Column, context: PlanContext): StoredValue {
  if (declared?.kind === "value") return declared.value;
  if (declared) return toStored(type, currentTimestamp(type, context.now, context.timeZone));
  return nullable ? null : toStored(type, zeroValue(type));
}
