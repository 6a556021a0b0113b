// What a statement's tree says of it.
import type { AlterTableCmd, ColumnDef, Constraint, Node, RangeVar } from "libpg-query";
import { quoteName } from "./quote.js";

export function kindOf(node: Node): string {
  return Object.keys(node)[0]!;
}

/** Every object in a tree. No recursion, as a long expression is a deep one. */
export function nodesIn(tree: unknown): object[] {
  const found: object[] = [];
  for (const pending: unknown[] = [tree]; pending.length > 0;) {
    const value = pending.pop();
    if (typeof value !== "object" || value === null) continue;
    found.push(value);
    for (const inner of Object.values(value)) pending.push(inner);
  }
  return found;
}

/** Every relation that it names, in any role. */
export function relationsIn(node: Node): RangeVar[] {
  return nodesIn(node).filter((value) => "relname" in value && "relpersistence" in value) as RangeVar[];
}

export function nameOf({ schemaname, relname }: RangeVar): string {
  return schemaname === undefined ? quoteName(relname!) : quoteName(schemaname, relname!);
}

/** The table that the statement is about. */
export function subjectOf(node: Node): RangeVar | undefined {
  return (Object.values(node)[0] as { relation?: RangeVar }).relation;
}

export function commandsOf(node: Node): AlterTableCmd[] {
  const commands = "AlterTableStmt" in node ? (node.AlterTableStmt.cmds ?? []) : [];
  return commands.flatMap((command) => ("AlterTableCmd" in command ? command.AlterTableCmd : []));
}

/** Of ADD COLUMN, and of a type change. */
export function columnOf({ def }: AlterTableCmd): ColumnDef | undefined {
  return def && "ColumnDef" in def ? def.ColumnDef : undefined;
}

export function constraintsOf({ constraints = [] }: ColumnDef): Constraint[] {
  return constraints.flatMap((one) => ("Constraint" in one ? one.Constraint : []));
}

/** Each as its parts. */
export function droppedBy(node: Node, ...types: readonly string[]): string[][] {
  if (!("DropStmt" in node) || !types.includes(node.DropStmt.removeType!)) return [];
  return (node.DropStmt.objects ?? []).map((object) => {
    if ("TypeName" in object) return stringsOf(object.TypeName.names);
    if ("ObjectWithArgs" in object) return stringsOf(object.ObjectWithArgs.objname);
    return stringsOf("List" in object ? object.List.items : [object]);
  });
}

export function stringsOf(nodes: readonly Node[] = []): string[] {
  return nodes.flatMap((node) => ("String" in node ? node.String.sval! : []));
}

/** BEGIN and COMMIT, which only group. */
export function isBracket(node: Node): boolean {
  return isCommit(node) || ("TransactionStmt" in node && /BEGIN|START/.test(node.TransactionStmt.kind!));
}

export function isCommit(node: Node): boolean {
  return "TransactionStmt" in node && node.TransactionStmt.kind === "TRANS_STMT_COMMIT";
}

/** ROLLBACK TO SAVEPOINT. */
export function rollsBack(node: Node): boolean {
  return "TransactionStmt" in node && node.TransactionStmt.kind === "TRANS_STMT_ROLLBACK_TO";
}

export function releasesSavepoint(node: Node): boolean {
  return "TransactionStmt" in node && node.TransactionStmt.kind === "TRANS_STMT_RELEASE";
}

/** SET and RESET, and the SELECT by which pg_dump does the same. */
export function isSetting(node: Node): boolean {
  return "VariableSetStmt" in node || settingOf(node) !== undefined;
}

/** The name of what it sets. */
export function settingOf(node: Node): string | undefined {
  if (!("SelectStmt" in node)) return "VariableSetStmt" in node ? node.VariableSetStmt.name : undefined;
  const { targetList = [], fromClause } = node.SelectStmt;
  const value = targetList.length === 1 && "ResTarget" in targetList[0]! ? targetList[0].ResTarget.val : undefined;
  if (fromClause || !value || !("FuncCall" in value)) return undefined;
  const { funcname, args = [] } = value.FuncCall;
  const constants = args.flatMap((argument) => ("A_Const" in argument ? argument.A_Const : []));
  return stringsOf(funcname).at(-1) === "set_config" && constants.length === args.length
    ? constants[0]?.sval?.sval
    : undefined;
}

export function isInert(node: Node): boolean {
  return isBracket(node) || isSetting(node);
}

/** Why no change can hold it, if none can. */
export function whyRefused(node: Node): string | undefined {
  if ("TransactionStmt" in node) {
    const { kind = "", options } = node.TransactionStmt;
    if (options) return "A change runs at READ COMMITTED, and may write. Remove the transaction's options.";
    if (isBracket(node) || /SAVEPOINT|RELEASE|ROLLBACK_TO/.test(kind)) return undefined;
    return "A change commits or fails as a whole, so it cannot hold ROLLBACK or a prepared transaction. Remove it.";
  }
  if ("CopyStmt" in node && node.CopyStmt.filename === undefined) {
    return "COPY needs a client for its rows. Use INSERT, or load them with psql.";
  }
  return undefined;
}
