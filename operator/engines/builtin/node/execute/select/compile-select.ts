import { compileAggregate, type CompiledAggregate } from "../../../schema/expression/aggregate.js";
import { compile } from "../../../schema/expression/compile.js";
import { compileCondition } from "../../../schema/expression/condition.js";
import type { Aggregate, ColumnReference, Expression } from "../../../schema/expression/expression.js";
import { columnAt, type Compiled, type Scope } from "../../../schema/expression/scope.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { OrderItem, Select } from "../../../sql/ast.js";
import type { ResultColumn } from "../../result.js";
import type { Condition } from "../access/read-rows.js";
import type { Evaluation } from "../evaluation.js";
import { findColumn, unknownColumn, type Clause, type Relation } from "../relation.js";
import type { SortTerm } from "../sort.js";
import { checkDistinctOrder, checkFullGroupBy } from "./full-group-by.js";
import {
  describeOutput,
  fingerprintOf,
  hasAggregate,
  outputNamed,
  outputNumbered,
  outputsOf,
  plainColumn,
  type Output,
} from "./outputs.js";

export interface Term extends SortTerm {
  /** With an ordinal or a bare alias replaced by what it stands for. */
  readonly expression: Expression;
}

export interface AggregateSlot {
  readonly expression: Aggregate;
  readonly compiled: CompiledAggregate;
}

/**
 * A SELECT with every name resolved. `condition`, `groupBy` and the aggregates read the table's row. The rest read a
 * wide row: the table's columns, then the outputs, then the finished aggregates.
 */
export class CompiledSelect {
  readonly outputs: readonly Output[];
  readonly values: readonly Compiled[];
  readonly condition: Condition | undefined;
  readonly groupBy: readonly Term[];
  readonly having: Condition | undefined;
  readonly orderBy: readonly Term[];
  readonly aggregates: AggregateSlot[] = [];
  /** The table's columns that are read. */
  readonly used = new Set<number>();
  private readonly slotsByFingerprint = new Map<string, Compiled>();

  constructor(
    readonly statement: Select,
    readonly relation: Relation,
    readonly evaluation: Evaluation,
  ) {
    const { items, where, groupBy, having, orderBy } = statement;
    this.outputs = outputsOf(items, relation);
    const rowScope = this.rowScope("field list");
    const listScope: Scope = { ...rowScope, aggregate: (aggregate) => this.slotOf(aggregate, rowScope) };
    this.values = this.outputs.map(({ expression }) => compile(expression, listScope));
    this.condition = where && compileCondition(where, this.rowScope("where clause"));
    this.groupBy = groupBy.map((expression) => this.groupTerm(expression));
    this.having = having && compileCondition(having, this.havingScope());
    const wasGrouped = this.isGrouped;
    this.orderBy = orderBy.map((item) => this.orderTerm(item));
    if (this.isGrouped && !wasGrouped) throw aggregateInOrder(this.orderBy);
    if (this.isGrouped || (statement.distinct && orderBy.length > 0)) this.checkGrouping();
  }

  get isGrouped(): boolean {
    return this.groupBy.length > 0 || this.aggregates.length > 0;
  }

  /** Aggregates without GROUP BY. */
  get isOneGroup(): boolean {
    return this.groupBy.length === 0 && this.aggregates.length > 0;
  }

  columns(): ResultColumn[] {
    return this.outputs.map((output, at) =>
      describeOutput(output, this.values[at]!.type, this.relation, this.isOneGroup),
    );
  }

  private checkGrouping(): void {
    if (!this.evaluation.hasMode("ONLY_FULL_GROUP_BY")) return;
    const { statement, relation, outputs } = this;
    const expressionsOf = (terms: readonly Term[]): Expression[] => terms.map(({ expression }) => expression);
    const query = {
      relation,
      outputs,
      where: statement.where,
      groupBy: expressionsOf(this.groupBy),
      orderBy: expressionsOf(this.orderBy),
    };
    if (this.isGrouped) checkFullGroupBy(query);
    if (statement.distinct && !this.isOneGroup) checkDistinctOrder(query);
  }

  private rowScope(clause: Clause): Scope {
    return this.evaluation.scope(this.relation, clause, this.used);
  }

  /** A name that is no column of the table may be an alias. */
  private scopeWithAliases(clause: Clause, read: (output: number) => Compiled): Scope {
    const scope = this.rowScope(clause);
    const column = (reference: ColumnReference): Compiled => {
      const output = this.aliasBehindColumns(reference, clause);
      return output === undefined ? scope.column(reference) : read(output);
    };
    return { ...scope, column };
  }

  private aliasBehindColumns(reference: ColumnReference, clause: Clause): number | undefined {
    if (findColumn(this.relation, reference) !== undefined) return undefined;
    return outputNamed(this.outputs, reference, this.relation, clause);
  }

  private finishedOutput(output: number): Compiled {
    const value = this.values[output]!;
    const { evaluate } = columnAt(this.relation.columns.length + output, value.type);
    return value.constant ? value : { ...value, evaluate };
  }

  /** An output as it is computed from one row of the table, before any grouping. */
  private outputPerRow(output: number, refusal: (name: string) => SqlError): Compiled {
    const { name, expression } = this.outputs[output]!;
    if (hasAggregate(expression)) throw refusal(name);
    return this.values[output]!;
  }

  private slotOf(expression: Aggregate, scope: Scope): Compiled {
    const fingerprint = fingerprintOf(expression, this.relation);
    let slot = this.slotsByFingerprint.get(fingerprint);
    if (slot) return slot;
    const compiled = compileAggregate(expression, scope);
    slot = columnAt(this.relation.columns.length + this.outputs.length + this.aggregates.length, compiled.type);
    this.aggregates.push({ expression, compiled });
    this.slotsByFingerprint.set(fingerprint, slot);
    return slot;
  }

  private wideScope(clause: Clause): Scope {
    const perRow = this.scopeWithAliases(clause, (output) => this.outputPerRow(output, nestedAggregate));
    return {
      ...this.scopeWithAliases(clause, (output) => this.finishedOutput(output)),
      aggregate: (aggregate) => this.slotOf(aggregate, perRow),
    };
  }

  private groupTerm(written: Expression): Term {
    const clause = "group statement";
    const output =
      written.kind === "column"
        ? this.aliasBehindColumns(written, clause)
        : outputNumbered(this.outputs, written, clause);
    const read = (at: number): Compiled => this.outputPerRow(at, cannotGroup);
    if (output !== undefined)
      return { expression: this.outputs[output]!.expression, value: read(output), descending: false };
    return { expression: written, value: compile(written, this.scopeWithAliases(clause, read)), descending: false };
  }

  /** Outside of aggregates, HAVING sees only what is grouped on or selected. */
  private havingScope(): Scope {
    const { relation, outputs } = this;
    const clause = "having clause";
    const scope = this.wideScope(clause);
    const column = (reference: ColumnReference): Compiled => {
      const position = findColumn(relation, reference);
      const isAmong = (list: readonly { expression: Expression }[]): boolean =>
        position !== undefined && list.some(({ expression }) => plainColumn(expression, relation) === position);
      const output = isAmong(this.groupBy) ? undefined : outputNamed(outputs, reference, relation, clause);
      if (output !== undefined) return this.finishedOutput(output);
      if (isAmong(this.groupBy) || isAmong(outputs)) return scope.column(reference);
      throw unknownColumn(reference, clause);
    };
    return { ...scope, column };
  }

  /** A bare name is an alias first. */
  private orderTerm({ expression, descending }: OrderItem): Term {
    const { relation, outputs } = this;
    const clause = "order clause";
    const output =
      expression.kind === "column"
        ? outputNamed(outputs, expression, relation, clause)
        : outputNumbered(outputs, expression, clause);
    if (output === undefined) return { expression, descending, value: compile(expression, this.wideScope(clause)) };
    return { expression: outputs[output]!.expression, descending, value: this.finishedOutput(output) };
  }
}

function cannotGroup(name: string): SqlError {
  return new SqlError(1056, "42000", `Can't group on '${name}'`);
}

function nestedAggregate(name: string): SqlError {
  return new SqlError(1247, "42S22", `Reference '${name}' not supported (reference to group function)`);
}

function aggregateInOrder(terms: readonly Term[]): SqlError {
  const number = terms.findIndex(({ expression }) => hasAggregate(expression)) + 1;
  const problem = "contains aggregate function and applies to the result of a non-aggregated query";
  return new SqlError(3029, "HY000", `Expression #${number} of ORDER BY ${problem}`);
}
