// A fill: an UPDATE that only sets columns which the change adds, from their own row. Triggers keep it true.
import type { Fill, Keyed } from "../plan.js";
import type { Manner } from "../steps/file-session.js";
import { faultsOf } from "../steps/fills.js";
import { bytes } from "../shadow/names.js";
import { type Column, columnOf, type Table } from "../tables/describe.js";
import { helperPrefix } from "../tables/triggers.js";
import { qualified, quoteName, quoteText } from "../text/quote.js";
import type { RowChange } from "../text/row-change.js";
import type { Statement } from "../text/statements.js";
import type { Situation } from "./way.js";

/** Undefined if it is none, or a trigger could not keep it true. */
export function fillOf(
  { earlier, jobId }: Situation,
  { place, words }: Statement,
  change: RowChange,
  table: Table,
  { key }: Keyed,
  manner: Manner,
): Fill | undefined {
  const { assignments, condition, alias = table.name } = change;
  const added = earlier.flatMap(({ meaning }) =>
    meaning.kind === "alter" && meaning.alteration.table.name === change.table.name ? meaning.alteration.added : [],
  );
  const columnsIn = (names: readonly string[]): Column[] =>
    [...new Set(names)].flatMap((name) => columnOf(table, name) ?? []);
  const targets = columnsIn(assignments.map(({ column }) => column));
  const inValues = columnsIn(assignments.flatMap(({ value }) => value.names));
  const read = columnsIn([...inValues.map(({ name }) => name.toLowerCase()), ...condition.names]);
  const isFromOwnRow =
    !change.isJoined &&
    !words.has("SELECT|IGNORE|DEFAULT") &&
    !words.tokens.some(({ kind }) => kind.endsWith("Variable"));
  const isNew = (column: Column): boolean =>
    added.includes(column.name.toLowerCase()) &&
    !inValues.includes(column) &&
    !column.default?.includes("(") &&
    !/^current_/i.test(column.default ?? "");
  // Before an insert these have no value yet.
  const isUnknown = ({ isCounted, isGenerated }: Column): boolean => isCounted || isGenerated;
  if (
    targets.length !== assignments.length ||
    targets.length === 0 ||
    !isFromOwnRow ||
    !targets.every(isNew) ||
    read.some(isUnknown)
  )
    return undefined;

  const prefix = helperPrefix(table.name, jobId);
  const of = (row: string, { name }: Pick<Column, "name">): string => `${row}.${quoteName(name)}`;
  const unset = (column: Column): string => column.default ?? "NULL";
  const row = `FROM (SELECT ${[...read, ...targets]
    .filter((one, at, all) => all.indexOf(one) === at)
    .map((one) => `${of("NEW", one)} AS ${quoteName(one.name)}`)
    .join(", ")}) ${quoteName(alias)}`;
  const clear = `SET ${targets.map((column) => `${of("NEW", column)} = ${unset(column)}`).join(", ")}`;
  const set = `SET ${assignments.map(({ value }, at) => `${of("NEW", targets[at]!)} = (SELECT ${value.text()} ${row})`).join(", ")}`;
  const faults = qualified(faultsOf({ table, prefix }));
  const bodyIf = (when: string): string => `IF ${when} THEN BEGIN
    DECLARE schemastep_fault text CHARSET utf8mb4;
    DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN
      GET DIAGNOSTICS CONDITION 1 schemastep_fault = MESSAGE_TEXT; ${clear}; INSERT INTO ${faults} VALUES (UUID_SHORT(), schemastep_fault);
    END;
    ${clear}; IF EXISTS (SELECT 1 ${row} WHERE ${condition.text() || "true"}) THEN ${set}; END IF;
  END; END IF`;
  const stay = (columns: readonly Pick<Column, "name">[]): string =>
    columns.map((one) => `${bytes(of("NEW", one))} <=> ${bytes(of("OLD", one))}`).join(" AND ");
  const whens = {
    INSERT: targets
      .map((column) => `(${of("NEW", column)} IS NULL OR ${of("NEW", column)} = ${unset(column)})`)
      .join(" AND "),
    // A row whose key moves could slip past the batches.
    UPDATE: `${stay(targets)} AND NOT (${stay([...read, ...key])})`,
  };
  return {
    jobId,
    table: { database: table.database, name: table.name },
    prefix,
    place,
    columns: [...targets, ...read, ...key].map(({ name }) => name.toLowerCase()),
    triggers: Object.entries(whens).map(([event, when]) => ({
      name: `${prefix}fill_${event.toLowerCase()}`,
      when: `BEFORE ${event}`,
      body: bodyIf(when),
      settings: `sql_mode = ${quoteText(manner.mode)}`,
    })),
  };
}

/** Whether the statement may take away what the fill's triggers name, which would fail every client's write. */
export function wouldBreak({ meaning }: Statement, { table, columns }: Fill): boolean {
  if (meaning.kind === "alter" && meaning.alteration.table.name === table.name) {
    const { newName, columns: changed } = meaning.alteration;
    return !!newName || [...changed].some(([from, to]) => columns.includes(from) && to?.toLowerCase() !== from);
  }
  if (meaning.kind === "define")
    return /^(DROP|RENAME)$/.test(meaning.verb) && meaning.objects.some(({ name }) => name === table.name);
  return /^(call|execute|opaque)$/.test(meaning.kind);
}
