// Tells the owner loop what a change in MySQL's dialect takes away from applications.
import type { ChangeText, Reading, Removal, RemovalReader } from "../change/applications/removals.js";
import type { Token } from "./lexer.js";
import { type Clause, Cursor, type NamedTable, type Removing, removingOf, tokensOf } from "./removing.js";
import { SqlError } from "./sql-error.js";

export interface KnownColumn {
  /** Where an insert must give it a value: the clause that lets it be NULL. */
  readonly relaxing: string | undefined;
  /** What would still fail an insert without it, by name. The primary key is PRIMARY. */
  readonly needs: readonly string[];
  /** Its indexes and constraints. */
  readonly frees: readonly string[];
}

export interface KnownTable {
  column(name: string): KnownColumn | undefined;
}

export interface Sourced {
  readonly sql: string;
  readonly database: string | undefined;
  /** Where it is a fill. */
  readonly writes?: Reading["writes"];
}

/** An engine's own statements and catalog. */
export interface RemovalSource {
  statementsOf(change: ChangeText, from: number): Promise<readonly Sourced[]>;
  tablesIn(database: string): Promise<readonly string[]>;
  table(database: string, name: string): Promise<KnownTable | undefined>;
}

export class MysqlRemovalReader implements RemovalReader {
  constructor(private readonly source: RemovalSource) {}

  mayRemove(sql: string): boolean {
    return /\b(drop|rename|change)\b/i.test(sql);
  }

  async read(change: ChangeText, from: number): Promise<Reading[]> {
    const readings = [];
    const freed = new Set<string>();
    const hidden: Removing[] = [];
    for (const { sql, database = "", writes } of await this.source.statementsOf(change, from)) {
      const removing = removingOf(sql);
      for (const one of removing.kind === "alter" ? removing.clauses : [removing])
        if (one.kind === "dropOther" || one.kind === "dropIndex") freed.add(one.name.toLowerCase());
      const reading = await this.readOne(sql, removing, database, freed);
      if (removing.kind === "other") hidden.push(...hiddenIn(sql));
      const inner = [];
      for (const one of isOpaque(sql) ? hidden : []) inner.push(await this.readOne(sql, one, database, freed));
      const removals = [reading, ...inner].flatMap((one) => one.removals);
      readings.push({ ...reading, removals, writes: writes ?? reading.writes });
    }
    return readings;
  }

  dependsOn(sql: string, { database, table, column, frees = [] }: Removal): boolean {
    const removing = removingOf(sql);
    if (removing.kind === "dropIndex") return false;
    if (isOpaque(sql)) return true;
    const clauses = removing.kind === "alter" ? removing.clauses.filter(({ kind }) => kind !== "dropOther") : undefined;
    const tokens = tokensOf(sql);
    const names = namesIn(tokens);
    if (table === undefined) return hasAny(names, [database, ...frees]);
    if (!hasAny(names, [table])) return false;
    if (column === undefined) return true;

    const cursor = new Cursor(sql, tokens);
    const isCreate = cursor.takes("CREATE TABLE IF NOT EXISTS", "CREATE TABLE");
    const subject = removing.kind === "alter" ? removing.table : isCreate ? cursor.table() : undefined;
    if (subject && subject.table.toLowerCase() !== table.toLowerCase() && !names.has("select"))
      return cursor.takes("LIKE", "( LIKE") || hasAny(referencedIn(sql, tokens, table), [column]);
    const used = clauses ? namesIn(clauses.flatMap((clause) => clause.tokens)) : names;
    return hasAny(used, [column, ...frees]) || takesWholeRows(sql, tokens);
  }

  private async readOne(
    sql: string,
    removing: Removing,
    database: string,
    freed: ReadonlySet<string>,
  ): Promise<Reading> {
    const whole = { rest: undefined, now: undefined, later: sql };
    switch (removing.kind) {
      case "dropDatabase": {
        const { name } = removing;
        const frees = await this.source.tablesIn(name);
        if (frees.length === 0) return { removals: [] };
        return { removals: [{ kind: "drop", database: name, label: `database ${name}`, frees }], halves: whole };
      }
      case "dropTables":
      case "renameTables": {
        const removals = [];
        for (const named of removing.tables) {
          const removal = tableRemoval(removing.kind === "dropTables" ? "drop" : "rename", named, database);
          if (await this.source.table(removal.database, named.table)) removals.push(removal);
        }
        return { removals, halves: removals.length > 0 ? whole : undefined };
      }
      case "alter": {
        const table = await this.source.table(removing.table.database ?? database, removing.table.table);
        return table ? readAlter(removing, table, database, freed) : { removals: [] };
      }
      default: {
        const writesRows = new Cursor(sql, tokensOf(sql)).takes("INSERT", "REPLACE", "UPDATE", "DELETE", "WITH");
        const copiesRows = /^\W*create\s+table\b/i.test(sql) && namesIn(tokensOf(sql)).has("select");
        return { removals: [], writes: writesRows || copiesRows ? {} : undefined };
      }
    }
  }
}

function isOpaque(sql: string): boolean {
  return new Cursor(sql, tokensOf(sql)).takes("CALL", "EXECUTE", "BEGIN NOT ATOMIC", "SET STATEMENT");
}

/** The statements in a string or in a routine's body, as where a migration guards them with IF. */
function hiddenIn(sql: string): Removing[] {
  const strings = tokensOf(sql).flatMap(({ kind, value }) => (kind === "string" ? value : []));
  const found = [sql, ...strings].flatMap((text) => text.match(/\b(alter|drop|rename)\s+table\b[^;'"]*/gi) ?? []);
  return [...new Set(found)].flatMap((text) => {
    try {
      return removingOf(text);
    } catch (error) {
      if (error instanceof SqlError) return [];
      throw error;
    }
  });
}

function tableRemoval(kind: Removal["kind"], named: NamedTable, fallback: string): Removal {
  const { database = fallback, table } = named;
  return { kind, database, table, label: `table ${database}.${table}` };
}

function readAlter(
  { table: named, head, clauses }: Extract<Removing, { kind: "alter" }>,
  table: KnownTable,
  database: string,
  freed: ReadonlySet<string>,
): Reading {
  const own = tableRemoval("rename", named, database);
  const isLeft = (name: string): boolean => !freed.has(name.toLowerCase());
  const removals: Removal[] = [];
  const dropped = new Map<Clause, KnownColumn>();
  let obstacle: string | undefined;
  for (const clause of clauses) {
    if (clause.kind === "renameTable") removals.push(own);
    if (clause.kind !== "dropColumn" && clause.kind !== "renameColumn") continue;
    const column = table.column(clause.name);
    if (!column) continue;
    const label = `column ${own.database}.${own.table}.${clause.name}`;
    const kind = clause.kind === "dropColumn" ? "drop" : "rename";
    removals.push({ ...own, kind, column: clause.name, label, frees: column.frees.filter(isLeft) });
    if (kind === "drop") dropped.set(clause, column);
    const need = column.needs.find(isLeft);
    if (kind === "drop" && need) obstacle ??= `${need} would fail an insert without ${label}`;
  }
  if (dropped.size === 0) return { removals };

  const altering = (texts: readonly string[]): string | undefined =>
    texts.length > 0 ? `${head} ${texts.join(", ")}` : undefined;
  const rest = clauses.filter((clause) => !dropped.has(clause) && clause.kind !== "hint").map(({ text }) => text);
  const relaxing = [...dropped.values()].flatMap((column) => column.relaxing ?? []);
  const later = altering([...dropped.keys()].map(({ text }) => text))!;
  return { removals, obstacle, halves: { rest: altering(rest), now: altering([...rest, ...relaxing]), later } };
}

function namesIn(tokens: readonly Token[]): Set<string> {
  return new Set(tokens.flatMap(({ kind, value }) => (kind === "word" || kind === "name" ? value.toLowerCase() : [])));
}

function hasAny(names: ReadonlySet<string>, wanted: readonly string[]): boolean {
  return wanted.some((name) => names.has(name.toLowerCase()));
}

/** The columns of that table which foreign keys refer to. */
function referencedIn(sql: string, tokens: readonly Token[], table: string): Set<string> {
  return namesIn(
    tokens.flatMap((_, at) => {
      const cursor = new Cursor(sql, tokens, at);
      if (!cursor.takes("REFERENCES") || cursor.table().table.toLowerCase() !== table.toLowerCase()) return [];
      const names = [];
      if (cursor.takes("("))
        do names.push(tokens[cursor.at++]);
        while (cursor.takes(","));
      return names.filter((token) => token !== undefined);
    }),
  );
}

/** By `*`, or by an INSERT that lists no columns. */
function takesWholeRows(sql: string, tokens: readonly Token[]): boolean {
  return tokens.some((_, at) => {
    const cursor = new Cursor(sql, tokens, at);
    if (cursor.takes("SELECT *", "DISTINCT *", ", *", ". *")) return true;
    if (!cursor.takes("INTO")) return false;
    cursor.table();
    return cursor.takes("VALUES", "VALUE", "SELECT", "( SELECT", "TABLE", "WITH");
  });
}

/** Whether a check's condition could be false, rather than unknown, for a NULL. */
export function mindsNull(condition: string): boolean {
  return /\b(null|isnull|coalesce|ifnull)\b|<=>/i.test(condition);
}
