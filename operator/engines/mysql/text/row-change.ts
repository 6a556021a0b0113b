// An UPDATE or DELETE, read as far as is needed to run it on one key range at a time.
import type { Words, WrittenName } from "./words.js";

export interface Assignment {
  /** The table or alias in front of the column. */
  readonly owner: string | undefined;
  readonly column: string;
  readonly value: Words;
}

export interface RowChange {
  /** The first that it names. */
  readonly table: WrittenName;
  readonly alias: string | undefined;
  readonly isJoined: boolean;
  /** All before WHERE. */
  readonly head: string;
  readonly condition: Words;
  /** Empty for a DELETE. */
  readonly assignments: readonly Assignment[];
  /** Why its text alone rules batches out. */
  readonly obstacle: string | undefined;
}

const afterTable =
  "SET|WHERE|ORDER|LIMIT|USING|RETURNING|JOIN|INNER|LEFT|RIGHT|CROSS|NATURAL|STRAIGHT_JOIN|USE|FORCE|IGNORE|PARTITION|FOR";

export function rowChangeOf(statement: Words): RowChange | undefined {
  const words = statement.part(0);
  const isUpdate = words.sees("UPDATE");
  if (!words.takes("UPDATE|DELETE")) return undefined;
  while (words.takes("LOW_PRIORITY|QUICK|IGNORE"));
  const deleted = isUpdate ? [] : takeDeleted(words);
  const table = words.takeQualified();
  if (!table) return undefined;
  const alias = words.takes("AS") || !words.sees(afterTable) ? words.takeName() : undefined;
  const [setAt, whereAt, tailAt] = [words.find("SET"), words.find("WHERE"), words.find("ORDER|LIMIT|RETURNING")];
  const headEnd = Math.min(whereAt, tailAt);
  const isJoined = words.find(",|JOIN|STRAIGHT_JOIN") < Math.min(setAt, headEnd);
  const assignments = isUpdate
    ? words
        .part(setAt + 1, headEnd)
        .list()
        .map(assignmentOf)
    : [];
  const isOwn = (name: string | undefined): boolean => name === undefined || name === (alias ?? table.name);

  let obstacle;
  if (tailAt < words.tokens.length) obstacle = `it has ${words.wordAt(tailAt)}`;
  else if (!deleted.every(isOwn) || !assignments.every(({ owner }) => isOwn(owner)))
    obstacle = "it changes another table than the first that it names";
  else if (words.tokens.some((_, at) => words.wordAt(at) === ":=")) obstacle = "it carries a variable from row to row";
  else if (words.has("SELECT") && words.has("RAND|UUID", "("))
    obstacle = "its subquery could pick other rows for each batch";
  else if (readsItself(words, table.name))
    obstacle = "it reads other rows of the same table, which earlier batches would have changed";
  return {
    table,
    alias,
    isJoined,
    head: words.text(0, headEnd),
    condition: words.part(whereAt + 1, tailAt),
    assignments,
    obstacle,
  };
}

/** Moves to the table that is read. Gives those that a DELETE with a join deletes from. */
function takeDeleted(words: Words): string[] {
  const isPlain = words.takes("FROM");
  const end = words.find(isPlain ? "USING|JOIN|WHERE" : "FROM");
  if (isPlain && words.wordAt(end) !== "USING") return [];
  const targets = words.part(words.at, end).list();
  words.at = end + 1;
  return targets.map((target) => target.tokens.findLast(({ kind }) => kind !== "punctuation")?.value ?? "");
}

function assignmentOf(words: Words): Assignment {
  const equals = words.find("=|:=");
  const owner = equals > 2 ? words.nameAt(equals - 3) : undefined;
  return { owner, column: words.nameAt(equals - 1) ?? "", value: words.part(equals + 1) };
}

/** From the cursor on. A column of the same name counts too, which only errs towards caution. */
function readsItself(words: Words, table: string): boolean {
  const isNamed = (at: number): boolean =>
    words.nameAt(at)?.toLowerCase() === table.toLowerCase() && words.wordAt(at + 1) !== ".";
  return words.tokens.some((_, at) => at >= words.at && isNamed(at));
}
