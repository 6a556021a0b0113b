import { createTableText } from "../schema/create-table-text.js";
import { type Check, foldName } from "../schema/definitions.js";
import { quoteName, quoteString } from "../schema/quote.js";
import { alterClauses, defaultCollationText, isRenamed, needsReload, withCheckClauses } from "./alter-table.js";
import { replicaCheckChanges } from "./check-changes.js";
import type { AlteredTable, FeedTable, SchemaDiff } from "./events.js";

/** SQL that MySQL 8 and MariaDB both take, in a session whose time zone is UTC. */
export interface Statement {
  readonly sql: string;
  /** Set if it cannot safely run twice. The definitions of these tables then show whether it has run. */
  readonly evidence?: readonly string[];
  /** A replica's statements say nothing of checks. It drops these first, and adds `checksToAdd` in the end. */
  readonly dropsChecks?: readonly TableChecks[];
  /** What the statement was written from, if it is a table's main ALTER. */
  readonly alters?: AlteredTable;
  /** A replica keeps this database if it holds tables that are not the feed's. */
  readonly dropsDatabase?: string;
}

export interface TableChecks {
  readonly table: FeedTable;
  readonly checks: readonly Check[];
}

export interface StatementOptions {
  readonly replace: boolean;
  /** For a database that the feed itself writes to. */
  readonly replica: boolean;
}

export function fullName({ database, shape }: FeedTable, table = shape.name): string {
  return `${quoteName(database)}.${quoteName(table)}`;
}

/** A table that gives way to a new one of the same name and form. */
export function isTruncated(table: FeedTable, others: readonly FeedTable[]): boolean {
  const text = ({ database, shape }: FeedTable): string => createTableText(shape, { database, autoIncrement: 1n });
  return others.some((other) => other.shape.name === table.shape.name && text(other) === text(table));
}

/** A replica stores how many of them it has run, so a later release may add one only at the end. */
export function statementsFor(diff: SchemaDiff, options: StatementOptions): Statement[] {
  const { databases, created, altered, dropped } = diff;
  const goneDatabases = databases.flatMap(({ before, after }) => (before && !after ? [before.name] : []));
  const isImplied = (table: FeedTable): boolean => !options.replica && goneDatabases.includes(table.database);
  const goneTables = dropped.filter((table) => !isTruncated(table, created) && !isImplied(table));
  return [
    ...databases.flatMap(defineDatabase),
    ...dropTables(goneTables.map((table) => fullName(table))),
    ...altered.flatMap((table) => alterTable(table, options)),
    ...renameTables(altered.filter(isRenamed), options),
    ...created.flatMap((table) =>
      isTruncated(table, dropped) ? truncateTable(table) : createTable(table, counterOf(table, diff), options),
    ),
    ...goneDatabases.map((name) => ({ sql: `DROP DATABASE IF EXISTS ${quoteName(name)}`, dropsDatabase: name })),
    ...altered.flatMap(({ after }) => restoreCounter(after, counterOf(after, diff))),
  ];
}

function defineDatabase({ before, after }: SchemaDiff["databases"][number]): Statement[] {
  if (!after) return [];
  const verb = before ? "ALTER DATABASE" : "CREATE DATABASE IF NOT EXISTS";
  return [{ sql: `${verb} ${quoteName(after.name)} ${defaultCollationText(after.collation)}` }];
}

function dropTables(names: readonly string[]): Statement[] {
  return names.length > 0 ? [{ sql: `DROP TABLE IF EXISTS ${names.join(", ")}` }] : [];
}

function truncateTable(table: FeedTable): Statement[] {
  return [{ sql: `TRUNCATE TABLE ${fullName(table)}` }];
}

/** A counter that has run out is past what the option takes. */
function counterOf({ shape }: FeedTable, { counters }: SchemaDiff): bigint | undefined {
  const next = counters?.get(shape.id);
  return next !== undefined && next >= 2n ** 64n ? 2n ** 64n - 1n : next;
}

function createTable(table: FeedTable, autoIncrement: bigint | undefined, options: StatementOptions): Statement[] {
  const { database, shape } = table;
  const sql = createTableText(options.replica ? { ...shape, checks: [] } : shape, { database, autoIncrement });
  return [...dropTables(options.replace ? [fullName(table)] : []), { sql, evidence: [fullName(table)] }];
}

export function alterText(table: FeedTable, clauses: readonly string[]): string {
  return `ALTER TABLE ${fullName(table)} ${clauses.join(", ")}`;
}

function alterTable(altered: AlteredTable, { replica }: StatementOptions): Statement[] {
  const { before } = altered;
  const { main, afterwards } = alterClauses(altered);
  const whole = withCheckClauses(altered, main);
  const statements = replica && needsReload(altered) ? truncateTable(before) : [];
  if (whole.length > 0) {
    const sql = alterText(before, replica ? main : whole);
    statements.push({ sql, evidence: [fullName(before)], alters: altered, dropsChecks: [checksToDrop(altered)] });
  }
  if (afterwards.length > 0) statements.push({ sql: alterText(before, afterwards) });
  return statements;
}

/** TRUNCATE has taken it back to 1. */
function restoreCounter(table: FeedTable, next: bigint | undefined): Statement[] {
  return next === undefined ? [] : [{ sql: alterText(table, [`AUTO_INCREMENT=${next}`]) }];
}

function checksToDrop(altered: AlteredTable): TableChecks {
  return { table: altered.before, checks: replicaCheckChanges(altered).gone };
}

/** What a replica is given once the statements have run. */
export function checksToAdd({ created, altered }: SchemaDiff): TableChecks[] {
  return [
    ...created.map((table) => ({ table, checks: table.shape.checks })),
    ...altered.map((each) => ({ table: each.after, checks: replicaCheckChanges(each).added })),
  ];
}

/** One statement, so that a swap is atomic. */
function renameTables(renamed: readonly AlteredTable[], { replace, replica }: StatementOptions): Statement[] {
  const [first] = renamed;
  if (!first) return [];
  const moves = renamed.map(({ before, after }) => ({
    from: fullName(before),
    via: fullName(before, `_schemastep_${before.shape.id}`),
    to: fullName(after),
  }));
  const sources = new Set(moves.map(({ from }) => foldName(from)));
  const newNames = moves.map(({ to }) => to).filter((to) => !sources.has(foldName(to)));
  const steps =
    newNames.length === moves.length
      ? moves.map(({ from, to }) => `${from} TO ${to}`)
      : [...moves.map(({ from, via }) => `${from} TO ${via}`), ...moves.map(({ via, to }) => `${via} TO ${to}`)];
  const rename = {
    sql: `RENAME TABLE ${steps.join(", ")}`,
    evidence: moves.flatMap(({ from, to }) => [from, to]),
    dropsChecks: renamed.map(checksToDrop),
  };
  if (!replica || newNames.length > 0) return [...dropTables(replace ? newNames : []), rename];
  // Tables that only trade names may look alike, so one is marked for as long as it takes.
  return [setComment(first.before, "schemastep feed: renaming"), rename, setComment(first.after)];
}

function setComment(table: FeedTable, comment = table.shape.comment ?? ""): Statement {
  return { sql: `ALTER TABLE ${fullName(table)} COMMENT=${quoteString(comment)}` };
}
