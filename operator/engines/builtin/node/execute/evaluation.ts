// What expressions see of a statement: its parameters, the session and the table's columns.
import { compile } from "../../schema/expression/compile.js";
import type { Expression } from "../../schema/expression/expression.js";
import { columnAt, type Compiled, type Context, type Scope, type SessionFacts } from "../../schema/expression/scope.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Limit } from "../../sql/ast.js";
import type { TypedValue } from "../result.js";
import type { StatementContext } from "../statement-context.js";
import { compileDefault } from "./column-default.js";
import { noRelation, positionOf, type Clause, type Relation } from "./relation.js";

/** One execution of one statement. What `Context` asks for are own properties, as expressions copy it. */
export class Evaluation implements Context {
  readonly timeZone: string;
  readonly now: number;
  /** What LAST_INSERT_ID(expression) was last given. */
  explicitInsertId: bigint | undefined;
  private sqlMode: readonly string[] | undefined;

  constructor(
    readonly context: StatementContext,
    readonly strict = false,
  ) {
    this.timeZone = context.timeZone;
    this.now = context.now;
  }

  readonly warn = (warning: SqlError): void => this.context.warn(warning.code, warning.message);

  readonly random = (): number => this.context.clock.random();

  readonly setLastInsertId = (id: bigint): void => {
    this.context.lastInsertId = id;
    this.explicitInsertId = id;
  };

  hasMode(mode: "ONLY_FULL_GROUP_BY" | "NO_ZERO_DATE"): boolean {
    this.sqlMode ??= String(this.context.systemVariable("sql_mode").value).split(",");
    return this.sqlMode.includes(mode);
  }

  /** `used` collects the position of each column that is named. */
  scope(relation: Relation, clause: Clause, used?: Set<number>): Scope {
    const { context } = this;
    return {
      column: (reference) => {
        const position = positionOf(relation, reference, clause);
        used?.add(position);
        return columnAt(position, relation.columns[position]!.type);
      },
      defaultValue: (reference) => {
        if (!reference) throw new SqlError(1064, "42000", "DEFAULT needs a column here: write DEFAULT(column).");
        return compileDefault(relation.columns[positionOf(relation, reference, clause)]!);
      },
      parameter: (index) => context.parameters[index] ?? missingParameter(index),
      systemVariable: ({ name, scope }) => context.systemVariable(name, scope),
      userVariable: (name) => context.userVariable(name),
      session: new LazySessionFacts(context),
    };
  }

  /** For an expression that names no column. */
  compileAlone(expression: Expression): Compiled {
    return compile(expression, this.scope(noRelation, "field list"));
  }

  valueOf(expression: Expression): TypedValue {
    const { type, evaluate } = this.compileAlone(expression);
    return { type, value: evaluate([], this) };
  }

  sliceOf(limit: Limit | undefined, otherwise = Infinity): Slice {
    if (!limit) return { offset: 0, count: otherwise };
    return { offset: limit.offset ? this.wholeNumber(limit.offset) : 0, count: this.wholeNumber(limit.count) };
  }

  /** Drivers send a LIMIT's parameter as an integer, a double or a string. */
  private wholeNumber(expression: Expression): number {
    const text = expression.kind === "number" ? expression.text : String(this.valueOf(expression).value);
    if (/^\d+$/.test(text)) return Number(text);
    throw new SqlError(1210, "HY000", "Incorrect arguments to LIMIT: it takes whole numbers that are not negative.");
  }
}

export interface Slice {
  readonly offset: number;
  /** Infinity where there is no limit. */
  readonly count: number;
}

function missingParameter(index: number): never {
  throw new SqlError(1210, "HY000", `The statement has no value for parameter ${index + 1}. Give one for each '?'.`);
}

/** Few statements ask for any of these, so none is looked up ahead. */
class LazySessionFacts implements SessionFacts {
  constructor(private readonly context: StatementContext) {}

  get database(): string | undefined {
    return this.context.database;
  }

  get user(): string {
    return this.context.user;
  }

  get version(): string {
    return String(this.context.systemVariable("version").value);
  }

  get connectionId(): number {
    return this.context.connectionId;
  }

  get lastInsertId(): bigint {
    return this.context.lastInsertId;
  }

  get rowCount(): number {
    return this.context.rowCount;
  }

  get foundRows(): number {
    return this.context.rowsReturned;
  }

  get collation(): string {
    return this.context.collation;
  }
}
