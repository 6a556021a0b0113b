// What a statement may touch, as far as its tree tells.
import type { ColumnRef, Node } from "libpg-query";
import type { LockTarget } from "../../server/lock-patience.js";
import { quoteName } from "./quote.js";
import { commandsOf, droppedBy, isInert, kindOf, nameOf, nodesIn, relationsIn, stringsOf, subjectOf } from "./tree.js";

/** The tables on which it is sure to take a lock that stops clients. Others are found out by trying. */
export function lockTargetsOf(node: Node): LockTarget[] {
  const subject = subjectOf(node);
  const target = (table: string, exclusive: boolean): LockTarget => ({ table, exclusive });
  if ("AlterTableStmt" in node) {
    const isGentle = /ValidateConstraint|SetStatistics|Options|Cluster|Partition/;
    const commands = commandsOf(node).filter(({ subtype }) => !isGentle.test(subtype!));
    if (commands.length === 0) return [];
    const stopsReaders = commands.some(({ subtype, def }) => {
      const isForeignKey = def && "Constraint" in def && def.Constraint.contype === "CONSTR_FOREIGN";
      return !isForeignKey && !subtype!.includes("Trig");
    });
    return relationsIn(node).map((relation) => target(nameOf(relation), relation === subject && stopsReaders));
  }
  if ("RenameStmt" in node) return subject ? [target(nameOf(subject), true)] : [];
  if ("TruncateStmt" in node || "ClusterStmt" in node)
    return relationsIn(node).map((relation) => target(nameOf(relation), true));
  if ("IndexStmt" in node || "CreateTrigStmt" in node) return [target(nameOf(subject!), false)];
  return droppedBy(node, "OBJECT_TABLE", "OBJECT_VIEW").map((parts) => target(quoteName(...parts), true));
}

/** The name of the relation that it makes, which no client knows yet. */
export function relationMadeBy(node: Node): string | undefined {
  const made =
    "CreateStmt" in node
      ? !node.CreateStmt.if_not_exists && node.CreateStmt.relation
      : "CreateTableAsStmt" in node && !node.CreateTableAsStmt.if_not_exists && node.CreateTableAsStmt.into?.rel;
  return made ? nameOf(made) : undefined;
}

/** Whether no client can be kept waiting by it, however long it takes. `made` are the transaction's own tables. */
export function isHarmless(node: Node, made: ReadonlySet<string>): boolean {
  const kind = kindOf(node);
  if (
    isInert(node) ||
    /^(Create(Extension|Enum|Domain|Seq|Function|Schema|TableAs)|CompositeType|Comment)Stmt$/.test(kind)
  )
    return true;
  if ("VacuumStmt" in node) return true;
  if ("ViewStmt" in node) return !node.ViewStmt.replace;
  if ("RefreshMatViewStmt" in node) return !!node.RefreshMatViewStmt.concurrent;
  const isOwn = relationsIn(node).every(
    (relation) => made.has(nameOf(relation)) || ("CreateStmt" in node && relation === subjectOf(node)),
  );
  return isOwn && /^(Create|AlterTable|Index|Insert|CreateTrig)Stmt$/.test(kind);
}

/** It can do anything, and its tree does not say what. */
export function isOpaque(node: Node): boolean {
  return !isInert(node) && /^(Do|Call|Select|Execute|Explain)Stmt$/.test(kindOf(node));
}

/** The tables whose rows it changes, without their schemas. */
export function tablesWrittenBy(node: Node): string[] {
  if (!/^(Insert|Update|Delete|Merge|Truncate|Copy)Stmt$/.test(kindOf(node))) return [];
  const subject = subjectOf(node);
  const hasMore = !subject || "withClause" in (Object.values(node)[0] as object);
  return (hasMore ? relationsIn(node) : [subject]).map(({ relname }) => relname!);
}

/** Whether it makes a table LIKE that one, and so takes whatever indexes and checks that has. */
export function copiesDefinitionOf(node: Node, table: string): boolean {
  const elements = "CreateStmt" in node ? (node.CreateStmt.tableElts ?? []) : [];
  return elements.some((one) => "TableLikeClause" in one && one.TableLikeClause.relation?.relname === table);
}

/** Whether it may read the table's rows whole, by `*` or by the table's name or alias, and so meet any new column. */
export function readsWholeRowsOf(node: Node, table: string): boolean {
  const named = relationsIn(node).filter(({ relname }) => relname === table);
  if (named.length === 0) return false;
  const rowNames = named.map(({ alias }) => alias?.aliasname ?? table);
  const isReference = (one: object): one is { ColumnRef: ColumnRef } => "ColumnRef" in one;
  return nodesIn(node)
    .filter(isReference)
    .some(({ ColumnRef: { fields = [] } }) => {
      const qualifier = stringsOf(fields).at(-1);
      return qualifier === undefined || rowNames.includes(qualifier);
    });
}

/** Among the events of CREATE TRIGGER. */
const updateBit = 1 << 4;

/** Whether it may change which triggers or rules an UPDATE of the table fires. */
export function changesUpdateTriggers(node: Node, table: string): boolean {
  if (droppedBy(node, "OBJECT_TRIGGER", "OBJECT_RULE").some((parts) => parts.at(-2) === table)) return true;
  if (subjectOf(node)?.relname !== table) return false;
  if ("CreateTrigStmt" in node) return (node.CreateTrigStmt.events! & updateBit) !== 0;
  return "RuleStmt" in node || commandsOf(node).some(({ subtype }) => /Trig|Rule/.test(subtype!));
}

/** Of the objects that expressions and columns name. */
const namedKinds = ["TYPE", "DOMAIN", "FUNCTION", "ROUTINE", "SEQUENCE", "COLLATION"].map((kind) => `OBJECT_${kind}`);

/** The types, functions and the like whose names it gives, takes or changes the meaning of. */
export function namesDefinedBy(node: Node): string[] {
  const last = (parts: readonly Node[] | undefined): string[] => stringsOf(parts).slice(-1);
  if ("CreateEnumStmt" in node) return last(node.CreateEnumStmt.typeName);
  if ("CreateRangeStmt" in node) return last(node.CreateRangeStmt.typeName);
  if ("CreateDomainStmt" in node) return last(node.CreateDomainStmt.domainname);
  if ("CreateFunctionStmt" in node) return last(node.CreateFunctionStmt.funcname);
  if ("CompositeTypeStmt" in node) return [node.CompositeTypeStmt.typevar!.relname!];
  if ("CreateSeqStmt" in node) return [node.CreateSeqStmt.sequence!.relname!];
  if ("AlterSeqStmt" in node) return [node.AlterSeqStmt.sequence!.relname!];
  if ("CreateSchemaStmt" in node) return [node.CreateSchemaStmt.schemaname ?? ""];
  if ("CreateExtensionStmt" in node) return [node.CreateExtensionStmt.extname!];
  if ("DefineStmt" in node) return last(node.DefineStmt.defnames);
  if ("AlterDomainStmt" in node) return last(node.AlterDomainStmt.typeName);
  if ("AlterEnumStmt" in node) return node.AlterEnumStmt.oldVal === undefined ? [] : last(node.AlterEnumStmt.typeName);
  if ("RenameStmt" in node) return namedKinds.includes(node.RenameStmt.renameType!) ? [node.RenameStmt.newname!] : [];
  return droppedBy(node, ...namedKinds).map((parts) => parts.at(-1)!);
}

/** Whatever it drops or renames by name, constraints too. */
export function namesFreedBy(node: Node): string[] {
  if ("DropStmt" in node) return droppedBy(node, node.DropStmt.removeType!).map((parts) => parts.at(-1)!);
  if ("RenameStmt" in node) return [node.RenameStmt.subname ?? node.RenameStmt.relation?.relname ?? ""];
  return commandsOf(node).flatMap(({ subtype, name }) => (subtype === "AT_DropConstraint" ? name! : []));
}

export function cascades(node: Node): boolean {
  const clauses = "DropStmt" in node ? [node.DropStmt] : commandsOf(node);
  return clauses.some(({ behavior }) => behavior === "DROP_CASCADE");
}

/** The server refuses it inside a transaction, and so commits around it. */
export function standsAlone(node: Node): boolean {
  if ("IndexStmt" in node) return !!node.IndexStmt.concurrent;
  if ("DropStmt" in node) return !!node.DropStmt.concurrent;
  if ("VacuumStmt" in node) return !!node.VacuumStmt.is_vacuumcmd;
  if ("ReindexStmt" in node) return !node.ReindexStmt.relation || hasOption(node.ReindexStmt.params, "concurrently");
  return commandsOf(node).some(({ def }) => def && "PartitionCmd" in def && def.PartitionCmd.concurrent);
}

export function hasOption(options: readonly Node[] | undefined, name: string): boolean {
  return (options ?? []).some(
    (option) =>
      "DefElem" in option &&
      option.DefElem.defname === name &&
      !/"(false|off)"|"Integer":\{\}/i.test(JSON.stringify(option)),
  );
}

/** Clauses about what hangs on a table, which a copy of it does not have. */
export function isAboutHangers(node: Node): boolean {
  const commands = commandsOf(node);
  return (
    commands.length > 0 && commands.every(({ subtype }) => /Trig|RowSecurity|Owner|AlterConstraint/.test(subtype!))
  );
}
