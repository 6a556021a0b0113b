import { createTableText } from "../schema/create-table-text.js";
import { foldName } from "../schema/definitions.js";
import { quoteName, quoteString } from "../schema/quote.js";
import { alterClauses, defaultCollationText, isRenamed, needsReload } from "./alter-table.js";
import type { AlteredTable, FeedTable, SchemaDiff } from "./events.js";

/** SQL that MySQL 8 and MariaDB both take, in a session whose time zone is UTC. */
export interface Statement {
  readonly sql: string;
  /** Set if it cannot safely run twice. The definitions of these tables then show whether it has run. */
  readonly evidence?: readonly string[];
  /** For a server that does not understand one of its checks. */
  readonly withoutChecks?: string | undefined;
  /** A replica keeps this database if it holds tables that are not the feed's. */
  readonly dropsDatabase?: string;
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
    ...created.flatMap((table) => (isTruncated(table, dropped) ? truncateTable(table) : createTable(table, options))),
    ...goneDatabases.map((name) => ({ sql: `DROP DATABASE IF EXISTS ${quoteName(name)}`, dropsDatabase: name })),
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

function createTable(table: FeedTable, { replace }: StatementOptions): Statement[] {
  const { database, shape } = table;
  const withoutChecks = shape.checks.length > 0 ? createTableText({ ...shape, checks: [] }, { database }) : undefined;
  return [
    ...dropTables(replace ? [fullName(table)] : []),
    { sql: createTableText(shape, { database }), evidence: [fullName(table)], withoutChecks },
  ];
}

function alterTable(altered: AlteredTable, { replica }: StatementOptions): Statement[] {
  const name = fullName(altered.before);
  const text = (clauses: readonly string[]): string => `ALTER TABLE ${name} ${clauses.join(", ")}`;
  const { main, newChecks, afterwards } = alterClauses(altered);
  const statements = replica && needsReload(altered) ? truncateTable(altered.before) : [];
  if (main.length + newChecks.length > 0) {
    const withoutChecks = newChecks.length > 0 ? text(main) : undefined;
    statements.push({ sql: text([...main, ...newChecks]), evidence: [name], withoutChecks });
  }
  if (afterwards.length > 0) statements.push({ sql: text(afterwards) });
  return statements;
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
  const rename = { sql: `RENAME TABLE ${steps.join(", ")}`, evidence: moves.flatMap(({ from, to }) => [from, to]) };
  if (!replica || newNames.length > 0) return [...dropTables(replace ? newNames : []), rename];
  // Tables that only trade names may look alike, so one is marked for as long as it takes.
  return [setComment(first.before, "schemastep feed: renaming"), rename, setComment(first.after)];
}

function setComment(table: FeedTable, comment = table.shape.comment ?? ""): Statement {
  return { sql: `ALTER TABLE ${fullName(table)} COMMENT=${quoteString(comment)}` };
}
