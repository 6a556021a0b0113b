import { assignCompiled } from "../../../schema/expression/assign.js";
import { compile } from "../../../schema/expression/compile.js";
import type { Compiled, Scope } from "../../../schema/expression/scope.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { isTemporal } from "../../../schema/types/column-type.js";
import { currentTimestamp, zeroValue } from "../../../schema/types/convert.js";
import { sameValue, type Value } from "../../../schema/types/value.js";
import type { Assignment } from "../../../sql/ast.js";
import type { Row } from "../../result.js";
import { findDefault, noDefault } from "../column-default.js";
import type { Evaluation } from "../evaluation.js";
import { positionOf, type Relation, type RelationColumn } from "../relation.js";

/** Throws the problem, or under IGNORE warns of it and gives the column's zero value. */
export function zeroInstead(column: RelationColumn, problem: SqlError, evaluation: Evaluation): Value {
  if (evaluation.strict) throw problem;
  evaluation.warn(problem);
  return zeroValue(column.type);
}

export function notNull(column: RelationColumn, value: Value, evaluation: Evaluation): Value {
  if (value !== null || column.nullable) return value;
  const zero = zeroInstead(column, new SqlError(1048, "23000", `Column '${column.name}' cannot be null`), evaluation);
  // Not the first member, which is only the default.
  return column.type.kind === "enum" ? 0n : zero;
}

/** Stands for the keyword DEFAULT, or for a column that an INSERT leaves out. */
export function defaultFor(column: RelationColumn, evaluation: Evaluation): Compiled {
  const lacking = (): Value => zeroInstead(column, noDefault(column), evaluation);
  return findDefault(column) ?? { type: column.type, evaluate: lacking };
}

export function valueFor(
  column: RelationColumn,
  value: Compiled,
  row: Row,
  rowNumber: number,
  evaluation: Evaluation,
): Value {
  const { timeZone, now, strict, warn } = evaluation;
  const zeroDates = isTemporal(column.type) && !evaluation.hasMode("NO_ZERO_DATE");
  const options = { timeZone, now, column: column.name, row: rowNumber, ignore: !strict, warn, zeroDates };
  return assignCompiled(value, row, evaluation, column.type, options);
}

/** The SET list of UPDATE or ON DUPLICATE KEY UPDATE. */
export class Assignments {
  /** The columns that may change. */
  readonly positions: ReadonlySet<number>;
  private readonly steps: readonly { readonly position: number; readonly value: Compiled }[];
  private readonly stamped: readonly number[];

  constructor(
    assignments: readonly Assignment[],
    private readonly relation: Relation,
    scope: Scope,
    private readonly evaluation: Evaluation,
  ) {
    this.steps = assignments.map(({ column, value }) => {
      const position = positionOf(relation, column, "field list");
      const isDefault = value.kind === "defaultKeyword";
      return {
        position,
        value: isDefault ? defaultFor(relation.columns[position]!, evaluation) : compile(value, scope),
      };
    });
    const assigned = this.steps.map(({ position }) => position);
    this.stamped = relation.columns.flatMap(({ definition }, position) =>
      definition?.onUpdateCurrentTimestamp && !assigned.includes(position) ? position : [],
    );
    this.positions = new Set([...assigned, ...this.stamped]);
  }

  /**
   * The row's new values, or undefined if it stays as it is. Each assignment sees the results of those before it,
   * and `inserted` after the row's own columns.
   */
  apply(old: Row, rowNumber: number, inserted: Row = []): Value[] | undefined {
    const { relation, evaluation } = this;
    const { columns } = relation;
    const row = old.slice(0, columns.length).concat(inserted);
    for (const { position, value } of this.steps) {
      const column = columns[position]!;
      row[position] = notNull(column, valueFor(column, value, row, rowNumber, evaluation), evaluation);
    }
    if (this.steps.every(({ position }) => sameValue(row[position] ?? null, old[position] ?? null))) return undefined;
    for (const position of this.stamped) {
      row[position] = currentTimestamp(columns[position]!.type, evaluation.now, evaluation.timeZone);
    }
    row.length = columns.length;
    return row;
  }
}

const duplicateEntry = 1062;
const checkViolated = 3819;

/** Whether the write was made. Under IGNORE, one that breaks a unique key or a CHECK is skipped with a warning. */
export async function unlessIgnored(write: Promise<void>, evaluation: Evaluation): Promise<boolean> {
  try {
    await write;
    return true;
  } catch (error) {
    const ignorable = error instanceof SqlError && (error.code === duplicateEntry || error.code === checkViolated);
    if (evaluation.strict || !ignorable) throw error;
    evaluation.warn(error);
    return false;
  }
}
