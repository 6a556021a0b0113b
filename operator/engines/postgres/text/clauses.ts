// Takes an ALTER TABLE apart by its tokens.
import type { AlterTableCmd, ColumnDef, Constraint } from "libpg-query";
import { endOfName, splitAtCommas, textOf } from "./splice.js";
import type { Statement, Token } from "./statements.js";
import { columnOf, commandsOf, constraintsOf, subjectOf } from "./tree.js";

export interface Clause {
  readonly command: AlterTableCmd;
  readonly tokens: readonly Token[];
}

export function clausesOf(statement: Statement): Clause[] {
  const commands = commandsOf(statement.node);
  if (commands.length === 0) return [];
  const end = endOfName(statement, subjectOf(statement.node)!);
  const rest = statement.tokens.filter(({ start }) => start >= end);
  const lists = splitAtCommas(/^[*)]$/.test(rest[0]!.text) ? rest.slice(1) : rest);
  return commands.map((command, at) => ({ command, tokens: lists[at]! }));
}

/** Undefined where no clause is left. Without `table`, it names the user's. */
export function alterSql(statement: Statement, clauses: readonly string[], table?: string): string | undefined {
  if (clauses.length === 0) return undefined;
  const first = clausesOf(statement)[0]!.tokens[0]!;
  const own = statement.tokens.slice(0, statement.tokens.indexOf(first));
  return `${table ? `ALTER TABLE ${table}` : textOf(statement, own)} ${clauses.join(", ")}`;
}

/** The clause without the constraints of these types. Undefined where it is one. */
export function without(statement: Statement, clause: Clause, types: RegExp): string | undefined {
  const { subtype, def } = clause.command;
  if (subtype === "AT_AddConstraint" && def && "Constraint" in def && types.test(def.Constraint.contype!))
    return undefined;
  let isGone = false;
  const kept = piecesOf(clause).filter(({ constraint: { contype = "" } = {} }) => {
    // DEFERRABLE and the like belong to the constraint before them.
    if (!contype.includes("_ATTR_")) isGone = types.test(contype);
    return !isGone;
  });
  return kept.map(({ tokens }) => textOf(statement, tokens)).join(" ");
}

/** What ADD COLUMN says after DEFAULT, or ALTER COLUMN ... TYPE after USING. */
export function expressionOf(clause: Clause): { tokens: readonly Token[]; isConstant: boolean } | undefined {
  const column = columnOf(clause.command);
  const piece = piecesOf(clause).find(({ constraint }) => constraint?.contype === "CONSTR_DEFAULT");
  const tree = column?.raw_default ?? piece?.constraint?.raw_expr;
  if (!column || !tree) return undefined;
  const [word, tokens] = piece
    ? ["default", piece.tokens]
    : ["using", clause.tokens.filter(({ start }) => start > column.location!)];
  return {
    tokens: tokens.slice(tokens.findIndex(({ text }) => text.toLowerCase() === word) + 1),
    isConstant: "A_Const" in tree,
  };
}

/** Whether a type change only casts the column, to one type or through several. */
export function onlyCasts({ command }: Clause): boolean {
  let value = columnOf(command)?.raw_default;
  if (!value) return true;
  while (value && "TypeCast" in value && !value.TypeCast.typeName?.typmods) value = value.TypeCast.arg;
  const name = value && "ColumnRef" in value ? value.ColumnRef.fields?.at(-1) : undefined;
  return name !== undefined && "String" in name && name.String.sval === command.name;
}

/** The column's name and type, and then each of its constraints and its collation. */
function piecesOf({ command, tokens }: Clause): { constraint?: Constraint | undefined; tokens: Token[] }[] {
  const column: ColumnDef = (command.subtype === "AT_AddColumn" && columnOf(command)) || {};
  const pieces: ReturnType<typeof piecesOf> = [{ tokens: [] }];
  const constraints = new Map(constraintsOf(column).map((one) => [one.location, one]));
  for (const token of tokens) {
    const constraint = constraints.get(token.start);
    if (constraint ?? column.collClause?.location === token.start) pieces.push({ constraint, tokens: [] });
    pieces.at(-1)!.tokens.push(token);
  }
  return pieces;
}
