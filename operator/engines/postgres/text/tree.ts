// What a statement's tree says of it.
import type { AlterTableCmd, Node, RangeVar } from "libpg-query";
import type { LockTarget } from "../../server/lock-patience.js";
import { quoteName } from "./quote.js";

export function kindOf(node: Node): string {
  return Object.keys(node)[0]!;
}

/** Every relation that it names, in any role. */
export function relationsIn(node: Node): RangeVar[] {
  const found: RangeVar[] = [];
  // No recursion, as a long expression is a deep tree.
  for (const pending: unknown[] = [node]; pending.length > 0;) {
    const value = pending.pop();
    if (typeof value !== "object" || value === null) continue;
    if ("relname" in value && "relpersistence" in value) found.push(value as RangeVar);
    else for (const inner of Object.values(value)) pending.push(inner);
  }
  return found;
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

/** With no constraint but NOT NULL and a default. */
export function addsPlainColumn({ subtype, def }: AlterTableCmd): boolean {
  const constraints = def && "ColumnDef" in def ? (def.ColumnDef.constraints ?? []) : [];
  return (
    subtype === "AT_AddColumn" &&
    constraints.every((one) => "Constraint" in one && /NULL|DEFAULT/.test(one.Constraint.contype!))
  );
}

/** Each as its parts. */
export function droppedBy(node: Node, ...types: readonly string[]): string[][] {
  if (!("DropStmt" in node) || !types.includes(node.DropStmt.removeType!)) return [];
  return (node.DropStmt.objects ?? []).map((object) => stringsOf("List" in object ? object.List.items : [object]));
}

function stringsOf(nodes: readonly Node[] = []): string[] {
  return nodes.flatMap((node) => ("String" in node ? node.String.sval! : []));
}

/** BEGIN and COMMIT, which only group. */
export function isBracket(node: Node): boolean {
  return isCommit(node) || ("TransactionStmt" in node && /BEGIN|START/.test(node.TransactionStmt.kind!));
}

export function isCommit(node: Node): boolean {
  return "TransactionStmt" in node && node.TransactionStmt.kind === "TRANS_STMT_COMMIT";
}

/** SET and RESET, and the SELECT by which pg_dump does the same. */
export function isSetting(node: Node): boolean {
  if (!("SelectStmt" in node)) return "VariableSetStmt" in node;
  const { targetList = [], fromClause } = node.SelectStmt;
  const value = targetList.length === 1 && "ResTarget" in targetList[0]! ? targetList[0].ResTarget.val : undefined;
  if (fromClause || !value || !("FuncCall" in value)) return false;
  const { funcname, args = [] } = value.FuncCall;
  return stringsOf(funcname).at(-1) === "set_config" && args.every((argument) => "A_Const" in argument);
}

export function isInert(node: Node): boolean {
  return isBracket(node) || isSetting(node);
}

export function saysConcurrently(node: Node): boolean {
  return "IndexStmt" in node ? !!node.IndexStmt.concurrent : "DropStmt" in node && !!node.DropStmt.concurrent;
}

/** The tables on which it is sure to take a lock that stops clients. Others are found out by trying. */
export function lockTargetsOf(node: Node): LockTarget[] {
  const subject = subjectOf(node);
  const target = (relation: RangeVar, exclusive: boolean): LockTarget => ({ table: nameOf(relation), exclusive });
  if ("AlterTableStmt" in node) {
    const isGentle = /ValidateConstraint|SetStatistics|Options|Cluster|Partition/;
    const commands = commandsOf(node).filter(({ subtype }) => !isGentle.test(subtype!));
    if (commands.length === 0) return [];
    const stopsReaders = commands.some(({ subtype, def }) => {
      const isForeignKey = def && "Constraint" in def && def.Constraint.contype === "CONSTR_FOREIGN";
      return !isForeignKey && !subtype!.includes("Trig");
    });
    return relationsIn(node).map((relation) => target(relation, relation === subject && stopsReaders));
  }
  if ("RenameStmt" in node || "CreatePolicyStmt" in node) return subject ? [target(subject, true)] : [];
  if ("TruncateStmt" in node) return relationsIn(node).map((relation) => target(relation, true));
  if ("IndexStmt" in node || "CreateTrigStmt" in node) return [target(subject!, false)];
  return droppedBy(node, "OBJECT_TABLE", "OBJECT_VIEW").map((parts) => ({
    table: quoteName(...parts),
    exclusive: true,
  }));
}

/** Whether no client can be kept waiting by it, however long it takes. */
export function onlyCreates(node: Node): boolean {
  if ("CreateStmt" in node) return relationsIn(node).length === 1;
  return isInert(node) || /^(Create(Extension|Enum|Domain|Seq|Function)|CompositeType)Stmt$/.test(kindOf(node));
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
