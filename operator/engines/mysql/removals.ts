// The catalog and the fills, as the wait for application pods asks about them.
import type { ChangeText, Reading, RemovalReader } from "../../change/applications/removals.js";
import { defaultServerSettings } from "../../change/change.js";
import { type KnownColumn, mindsNull, MysqlRemovalReader, type Sourced } from "../../mysql-text/removal-reader.js";
import type { Pool } from "./connection/pool.js";
import { lacksPrivilege } from "./connection/requirements.js";
import type { Fill } from "./plan.js";
import { wouldBreak } from "./planning/fill.js";
import { rehearsing } from "./planning/plan-job.js";
import { study } from "./planning/study.js";
import type { Setback } from "./planning/way.js";
import { firstSession } from "./steps/file-session.js";
import { nullableClause } from "./steps/relax.js";
import { columnOf, describe, findTables, type Table } from "./tables/describe.js";
import { quoteText } from "./text/quote.js";
import { rowChangeOf } from "./text/row-change.js";
import { readStatements, type Statement } from "./text/statements.js";

export function removalsIn(pool: Pool): RemovalReader {
  return new MysqlRemovalReader({
    statementsOf: (change, from) => statementsOf(pool, change, from),
    tablesIn: async (database) =>
      (await pool.use((session) => findTables(session, `TABLE_SCHEMA = ${quoteText(database)}`))).map(
        ({ name }) => name,
      ),
    table: async (database, name) => {
      const table = await pool.use((session) => describe(session, { database, name }));
      return table && { column: (wanted) => knownColumn(table, wanted) };
    },
  });
}

async function statementsOf(pool: Pool, change: ChangeText, from: number): Promise<Sourced[]> {
  const statements = readStatements(change.sql);
  const hasUpdate = statements.slice(from).some(({ words }) => words.sees("UPDATE"));
  const fills = hasUpdate ? await fillsIn(pool, change, statements, from) : new Map<Statement, Fill>();
  let database = change.database ?? pool.address.database;
  const all = statements.map((statement, at): Sourced => {
    const { sql, words } = statement;
    if (words.sees("USE")) database = words.nameAt(1) ?? database;
    const fill = fills.get(statement);
    return { sql, database, writes: fill && writesOf(fill, statements, at) };
  });
  return all.slice(from);
}

/** The planner says which UPDATEs it could keep true. Without the right to rehearse, none counts. */
function fillsIn(
  pool: Pool,
  change: ChangeText,
  statements: readonly Statement[],
  from: number,
): Promise<Map<Statement, Fill>> {
  return rehearsing(pool, async (rehearsal) => {
    const request = { ...change, name: "", attempt: "", reorg: { mode: "Fast", workers: 1 } } as const;
    const settings = { ...defaultServerSettings, directBelowBytes: 0 };
    const file = firstSession(rehearsal.session, change);
    const start = {
      rehearsal,
      request,
      settings,
      file,
      jobId: 0,
      setbacks: new Set<Setback>(),
      purpose: "consents",
    } as const;
    const fills = new Map<Statement, Fill>();
    try {
      for await (const { unit, way } of study(start, statements, from)) {
        const [action] = way?.steps[0]?.actions ?? [];
        if (action?.kind === "keepFilled") fills.set(unit[0]!, action.fill);
      }
    } catch (error) {
      if (!lacksPrivilege(error)) throw error;
    }
    return fills;
  });
}

function writesOf(fill: Fill, statements: readonly Statement[], at: number): Reading["writes"] {
  const added = statements.flatMap(({ meaning }) => (meaning.kind === "alter" ? meaning.alteration.added : []));
  // The drop of an old column or table is put off, and so ends no fill.
  const isHarmless = ([name, to]: [string, string | null]): boolean =>
    to === null ? !added.includes(name) : to.toLowerCase() === name;
  const waits = ({ meaning }: Statement): boolean =>
    meaning.kind === "define" || (meaning.kind === "alter" && [...meaning.alteration.columns].every(isHarmless));
  if (statements.slice(at + 1).some((later) => wouldBreak(later, fill) && !waits(later)))
    return { isLapsingFill: true };
  const sets = rowChangeOf(statements[at]!.words)!.assignments.map(({ column }) => column.toLowerCase());
  const { database, name } = fill.table;
  return { fill: { database, table: name, target: name, sets, reads: fill.columns } };
}

function knownColumn(table: Table, name: string): KnownColumn | undefined {
  const column = columnOf(table, name);
  if (!column) return undefined;
  const indexes = table.indexes.filter(({ columns }) => columns.includes(column.name));
  const checks = table.checks.filter(({ line }) => line.includes(`\`${column.name}\``));
  const keys = table.foreignKeys.filter(({ columns }) => columns.includes(column.name));
  const line = table.columnLines.get(column.name)!;
  const ownCheck = { name: `the check of ${column.name}`, line: line.text(line.find("CHECK")) };
  const hasDefault = column.default !== undefined && column.default.toUpperCase() !== "NULL";
  const failing = hasDefault
    ? indexes.filter(({ isUnique }) => isUnique && !column.default!.includes("("))
    : [...checks, ownCheck].filter((check) => mindsNull(check.line));
  return {
    relaxing: nullableClause(table, column),
    needs: [...indexes.filter(({ kind }) => kind === "PRIMARY"), ...failing].map((one) => one.name),
    frees: [...indexes, ...checks, ...keys].map((one) => one.name),
  };
}
