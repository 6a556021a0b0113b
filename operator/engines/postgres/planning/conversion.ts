// How each column of a copy is filled from the table, given the statements that the copy carries out.
import type { CopiedColumn, Rewrite } from "../plan.js";
import { standIn } from "../shadow/definition.js";
import { type Column, keyOf } from "../shadow/describe.js";
import { type Clause, clausesOf, expressionOf, onlyCasts } from "../text/clauses.js";
import { quoteName } from "../text/quote.js";
import { atOneTime } from "../text/splice.js";
import { wordsIn } from "../text/words.js";
import { columnsAddedIn, convertedIn } from "./additions.js";
import type { Tried } from "./assessment.js";
import { integers, texts } from "./column-types.js";
import { clauseAdding } from "./in-place.js";

export type Conversion = Pick<Rewrite, "key" | "columns" | "converted">;

interface Source extends Pick<CopiedColumn, "value" | "from"> {
  readonly onlyCasts?: boolean;
}

/** Or else why one pass over the table cannot give those rows. */
export function conversionOf(family: readonly Tried[], now: string): Conversion | string {
  const [base, { after, copy }] = [family[0]!.trial.before, family.at(-1)!.trial];
  const inBase = ({ number }: Column): Column | undefined => base.columns.find((column) => column.number === number);
  const sources = new Map<number, Source>(
    base.columns.map(({ number, name }) => [number, { value: quoteName(name), from: "column" }]),
  );
  const converted = new Set<number>();

  for (const member of family) {
    const { statement, trial } = member;
    const valueOf = (clause: Clause, { number }: Column): string | undefined => {
      const { tokens, isConstant } = expressionOf(clause) ?? {};
      const type = trial.after.columns.find((column) => column.number === number)?.baseType;
      // In a subquery a bare literal would be taken for text.
      return tokens && `(${atOneTime(statement, tokens, now)})${isConstant && type ? `::${type}` : ""}`;
    };
    const changed = trial.before.columns.filter(
      (column) => converted.has(column.number) || inBase(column)?.name !== column.name,
    );
    for (const column of convertedIn(statement, trial)) {
      const clause = clausesOf(statement).find(
        ({ command }) => command.subtype === "AT_AlterColumnType" && command.name === column.name,
      )!;
      const value = valueOf(clause, column);
      const words = wordsIn(value ?? "");
      if (converted.has(column.number) || !inBase(column) || changed.some(({ name }) => words.has(name)))
        return `the conversion of ${column.name} starts from what an earlier statement makes`;
      converted.add(column.number);
      sources.set(column.number, {
        ...(value ? { value, from: "using" } : sources.get(column.number)!),
        onlyCasts: onlyCasts(clause),
      });
    }
    for (const column of columnsAddedIn(trial)) {
      const value = valueOf(clauseAdding(member, column.number), column);
      const counts = trial.after.sequences.some((sequence) => sequence.column === column.name);
      // A default that is set afterwards is not for the old rows.
      const getsOne = !counts && after.columns.some((one) => one.number === column.number && one.default !== null);
      if (value ?? getsOne) sources.set(column.number, { value: value ?? `NULL::${column.baseType}`, from: "default" });
    }
  }

  const key = keyOf(base);
  if (!key) return "it has no primary key";
  const { original } = copy;
  const freed = family.at(-1)!.freed!;
  const stays = ({ name, child }: (typeof original.foreignKeys)[number]): boolean =>
    child === original.qualifiedName
      ? after.constraints.some((one) => one.name === name && one.comment === standIn)
      : !freed.has(name);
  const tied = [
    ...key.map(({ name }) => name),
    ...original.foreignKeys.filter(stays).flatMap(({ columns }) => columns),
  ];

  const columns = new Map<number, CopiedColumn>();
  for (const column of after.columns) {
    const [source, old] = [sources.get(column.number), inBase(column)];
    if (!source || column.generated) continue;
    const copied = { name: column.name, type: column.type, value: source.value, from: source.from };
    // Rows are found again by their key, and foreign keys are validated only after the swap, so these must keep their sense.
    const isSafe = !old || !tied.includes(old.name) || (source.onlyCasts !== false && isOneToOne(old, column, source));
    if (!isSafe && !(source.onlyCasts && hasOneSpelling(column)))
      return `the conversion of key column ${old.name} may merge or change keys`;
    columns.set(column.number, isSafe ? copied : { ...copied, readsAs: old.name });
  }
  const lost = key.find(({ number }) => !columns.has(number));
  if (lost) return `its key column ${lost.name} is dropped or generated`;
  return {
    key: key.map(({ number, name, type }) => ({ name, type, copied: columns.get(number)! })),
    columns: [...columns.values()],
    converted: original.columns.flatMap(({ name, number }) =>
      base.columns.some((one) => one.name === name && converted.has(one.number)) ? number : [],
    ),
  };
}

/** Whether two different values can never become one, and each becomes the same every time. */
function isOneToOne(before: Column, after: Column, { value }: Source): boolean {
  if (value.split(/::|\bAS\b/i).length > 2) return false;
  if (before.type === after.type) return true;
  const [from, to] = [before.baseType, after.baseType];
  if (integers.includes(from)) return integers.includes(to) || texts.includes(to) || after.type === "numeric";
  return (texts.includes(from) || from === "uuid") && texts.includes(to);
}

/** Then values that read as they did before cannot have merged. */
function hasOneSpelling({ baseType, isEnum }: Column): boolean {
  return isEnum || [...integers, ...texts, "uuid"].includes(baseType);
}
