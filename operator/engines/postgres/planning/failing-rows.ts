// The first rows that would make a statement fail, found by plain reads of the table.
import { ServerError } from "../connection/failures.js";
import type { Table } from "../shadow/describe.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { usingExpressions } from "../text/splice.js";
import type { Assessment } from "./assess.js";
import type { Rehearsal, Trial } from "./rehearsal.js";

export interface Finding {
  readonly sqlState: string;
  readonly message: string;
}

interface Search {
  readonly sqlState: string;
  /** Gives a column `message`. */
  readonly sql: string;
  readonly setUp?: string;
}

const maxRows = 10;
const integers = ["smallint", "integer", "bigint", "numeric"];

export async function failingRows(rehearsal: Rehearsal, assessment: Assessment, trial: Trial): Promise<Finding[]> {
  const { session } = rehearsal;
  const findings: Finding[] = [];
  for (const { sqlState, sql, setUp } of searchesFor(assessment, trial)) {
    const rows = await rehearsal.attempt(async () => {
      if (setUp) await session.run(setUp);
      return session.patiently(() => session.query<{ message: string }>(`${sql} LIMIT ${maxRows}`));
    });
    // The table lacks a column that an earlier statement adds, so its rows cannot be asked yet.
    if (!(rows instanceof ServerError)) findings.push(...rows.map(({ message }) => ({ sqlState, message })));
  }
  return findings.slice(0, maxRows);
}

function searchesFor({ statement, table }: Assessment, trial: Trial): Search[] {
  const { before, after, copy } = trial;
  const source = copy.original.qualifiedName;
  const key = copy.original.indexes.find(({ primary }) => primary)?.keyNames ?? ["ctid"];
  const row = `${quoteLiteral(`Row (${key.join(", ")})=`)} || ROW(${key.map((name) => quoteName(name)).join(", ")})`;
  const rowsWhere = (sqlState: string, condition: string, fault: string): Search => ({
    sqlState,
    sql: `SELECT ${row} || ${quoteLiteral(` ${fault}`)} AS message FROM ${source} WHERE ${condition}`,
  });
  const added = <List extends "indexes" | "constraints">(list: List): Table[List][number][] =>
    after[list].filter(({ name }) => !before[list].some((old) => old.name === name));
  const using = usingExpressions(statement);

  const columns = after.columns.flatMap((column): Search[] => {
    const old = before.columns.find(({ name }) => name === column.name);
    const value = using.get(column.name) ?? quoteName(column.name);
    const needsValue = column.notNull && (!old?.notNull || using.has(column.name));
    const isFilled = column.default !== null || after.sequences.some((sequence) => sequence.column === column.name);
    if (!old)
      return needsValue && !isFilled ? [rowsWhere("23502", "true", `would have no value for ${column.name}`)] : [];
    const nulls = needsValue ? [rowsWhere("23502", `(${value}) IS NULL`, `has NULL in ${column.name}`)] : [];
    const widens = integers.includes(old.type) && integers.indexOf(column.type) > integers.indexOf(old.type);
    if (!using.has(column.name) && (old.type === column.type || widens || trial.effect === "catalog")) return nulls;
    return [conversionSearch(trial, table!.name, row, value, column.type), ...nulls];
  });
  const checks = added("constraints")
    .filter(({ type, validated }) => type === "c" && validated)
    .map(({ name, definition }) =>
      rowsWhere("23514", definition.replace(/^CHECK/, "NOT").replace(/ NO INHERIT$/, ""), `violates ${name}`),
    );
  const duplicates = added("indexes")
    .filter(({ unique }) => unique)
    .map(({ columns, predicate, nullsDistinct }): Search => {
      const conditions = [
        predicate ?? "true",
        ...(nullsDistinct ? columns.map((column) => `(${column}) IS NOT NULL`) : []),
      ];
      const message = `${quoteLiteral(`Key (${columns.join(", ")})=`)} || ROW(${columns.join(", ")}) || ' is in ' || count(*) || ' rows'`;
      const groups = `WHERE (${conditions.join(") AND (")}) GROUP BY ${columns.join(", ")} HAVING count(*) > 1`;
      return { sqlState: "23505", sql: `SELECT ${message} AS message FROM ${source} ${groups}` };
    });
  return [...columns, ...checks, ...duplicates];
}

/** PL/pgSQL assigns with the same casts as ALTER TABLE, and can go on after a row that fails. */
function conversionSearch({ copy }: Trial, tableName: string, row: string, value: string, type: string): Search {
  const source = copy.original.qualifiedName;
  const name = `${copy.schema}.conversion_failures`;
  const fromRow = `FROM (SELECT schemastep_row.*) ${quoteName(tableName)}`;
  const body = `#variable_conflict use_column
    DECLARE schemastep_row ${source}; schemastep_value ${type}; schemastep_found int := 0;
    BEGIN
      FOR schemastep_row IN SELECT * FROM ${source} LOOP
        BEGIN
          SELECT (${value}) INTO schemastep_value ${fromRow};
        EXCEPTION WHEN data_exception OR integrity_constraint_violation THEN
          RETURN NEXT (SELECT ${row} ${fromRow}) || ': ' || SQLERRM;
          schemastep_found := schemastep_found + 1;
        END;
        EXIT WHEN schemastep_found = ${maxRows};
      END LOOP;
    END`;
  return {
    sqlState: "22000",
    setUp: `CREATE OR REPLACE FUNCTION ${name}() RETURNS SETOF text LANGUAGE plpgsql AS ${quoteLiteral(body)}`,
    sql: `SELECT ${name}() AS message`,
  };
}
