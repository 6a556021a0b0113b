// What can be told of a statement without the catalog, and so before its turn in the queue.
import type { Scope } from "../../../change/job.js";
import type { State } from "../schema/definitions.js";
import type { AlterClause, DdlStatement, TableName } from "../sql/ast.js";
import { databaseName } from "./planning/lookup.js";

/** Throws SqlError for a name that has no database, or is in information_schema. */
export function scopesOf(statement: DdlStatement, defaultDatabase: string | undefined): Scope[] {
  if (statement.kind === "createDatabase" || statement.kind === "alterDatabase" || statement.kind === "dropDatabase") {
    return [{ database: databaseName(statement.name, { database: defaultDatabase }) }];
  }
  return tablesOf(statement).map(({ database, name }) => ({
    database: databaseName(database, { database: defaultDatabase }),
    table: name,
  }));
}

/** The table that the statement is about comes first. */
function tablesOf(statement: Exclude<DdlStatement, { kind: `${string}Database` }>): readonly TableName[] {
  switch (statement.kind) {
    case "createTable":
    case "truncateTable":
      return [statement.table];
    case "createTableLike":
      return [statement.table, statement.source];
    case "alterTable":
      return [statement.table, ...statement.clauses.flatMap((clause) => (clause.kind === "renameTo" ? clause.to : []))];
    case "dropTable":
      return statement.tables;
    case "renameTable":
      return statement.renames.flatMap(({ from, to }) => [from, to]);
    case "flashbackTable":
      if (statement.to === undefined) return [statement.table];
      return [statement.table, { ...statement.table, name: statement.to }];
  }
}

const statementTypes: Record<DdlStatement["kind"], string> = {
  createDatabase: "create schema",
  alterDatabase: "modify schema charset and collate",
  dropDatabase: "drop schema",
  createTable: "create table",
  createTableLike: "create table",
  alterTable: "alter table multi-schema change",
  dropTable: "drop table",
  truncateTable: "truncate table",
  renameTable: "rename table",
  flashbackTable: "recover table",
};

const clauseTypes: Record<AlterClause["kind"], string> = {
  addColumn: "add column",
  dropColumn: "drop column",
  modifyColumn: "modify column",
  renameColumn: "modify column",
  setDefault: "set default value",
  addIndex: "add index",
  dropIndex: "drop index",
  renameIndex: "rename index",
  setIndexVisibility: "alter index visibility",
  addCheck: "add check constraint",
  dropCheck: "drop check constraint",
  dropConstraint: "drop check constraint",
  setCheckEnforcement: "alter check constraint",
  setOptions: "modify table options",
  convertCharset: "modify table charset and collate",
  renameTo: "rename table",
};

/** TiDB's JOB_TYPE. */
export function jobTypeOf(statement: DdlStatement): string {
  if (statement.kind === "renameTable" && statement.renames.length > 1) return "rename tables";
  if (statement.kind !== "alterTable" || statement.clauses.length > 1) return statementTypes[statement.kind];
  const [clause] = statement.clauses;
  if (clause?.kind === "setOptions" && clause.options.comment !== undefined) return "modify table comment";
  return clauseTypes[clause?.kind ?? "setOptions"];
}

/** Public for a statement that only drops. What any other makes is Absent until its first step. */
export function startingState(statement: DdlStatement): State {
  const parts: readonly { kind: string }[] = statement.kind === "alterTable" ? statement.clauses : [statement];
  return parts.length > 0 && parts.every(({ kind }) => kind.startsWith("drop")) ? "Public" : "Absent";
}
