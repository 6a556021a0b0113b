// The first rows that would make a statement fail, found by plain reads of the table.
import { ServerError } from "../connection/failures.js";
import { qualified } from "../shadow/names.js";
import { clausesOf, expressionOf } from "../text/clauses.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { textOf } from "../text/splice.js";
import { additionsOf } from "./additions.js";
import type { Tried } from "./assessment.js";
import { integers } from "./column-types.js";
import type { Rehearsal, Trial } from "./rehearsal.js";
import { duplicatesIn, nullsIn, orphansOf, type Query, rowsWhere, sourceOf, violationsOf } from "./searches.js";

export interface Finding {
  readonly sqlState: string;
  readonly message: string;
}

type Search = Query & { readonly setUp?: string };

const maxRows = 10;
/** From the narrowest. */
const numbers = [...integers, "numeric"];

export async function failingRows(rehearsal: Rehearsal, assessment: Tried): Promise<Finding[]> {
  const { session } = rehearsal;
  const findings: Finding[] = [];
  for (const { sqlState, sql, setUp } of searchesFor(assessment)) {
    const rows = await rehearsal.attempt(async () => {
      if (setUp) await session.run(setUp);
      return session.patiently(() =>
        session.query<{ message: string }>(`WITH found AS MATERIALIZED (${sql}) TABLE found LIMIT ${maxRows}`),
      );
    });
    // The table lacks a column that an earlier statement adds, so its rows cannot be asked yet.
    if (!(rows instanceof ServerError)) findings.push(...rows.map(({ message }) => ({ sqlState, message })));
  }
  return findings.slice(0, maxRows);
}

function searchesFor({ statement, table, trial }: Tried): Search[] {
  const { before, after, copy } = trial;
  const source = sourceOf(copy.original.qualifiedName, copy.original);
  const using = new Map(
    clausesOf(statement).flatMap((clause) => {
      const tokens = clause.command.subtype === "AT_AlterColumnType" && expressionOf(clause)?.tokens;
      return tokens ? [[clause.command.name!, textOf(statement, tokens)] as const] : [];
    }),
  );
  const columns = after.columns.flatMap((column): Search[] => {
    const old = before.columns.find(({ number }) => number === column.number);
    const value = using.get(column.name) ?? quoteName(column.name);
    const needsValue = column.notNull && (!old?.notNull || using.has(column.name));
    const isFilled = column.default !== null || after.sequences.some((sequence) => sequence.column === column.name);
    if (!old)
      return needsValue && !isFilled
        ? [rowsWhere(source, "23502", "true", `would have no value for ${column.name}`)]
        : [];
    const nulls = needsValue ? [nullsIn(source, column.name, value)] : [];
    const widens = numbers.includes(old.type) && numbers.indexOf(column.type) > numbers.indexOf(old.type);
    if (!using.has(column.name) && (old.type === column.type || widens || trial.effect === "catalog")) return nulls;
    return [conversionSearch(trial, table.name, source.label, value, column.type), ...nulls];
  });
  const { checks, foreignKeys } = additionsOf(statement, trial);
  const uniques = after.indexes.filter(
    ({ unique, name, tail }) => unique && !before.indexes.some((old) => old.name === name && old.tail === tail),
  );
  return [
    ...columns,
    ...checks.filter(({ validated }) => validated).map((check) => violationsOf(source, check)),
    ...uniques.map((index) => duplicatesIn(source, index)),
    ...foreignKeys
      .filter(({ validated }) => validated)
      .map((key) => orphansOf(source, key.copied ? qualified(key.copied.copy.table) : key.parent, key)),
  ];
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
