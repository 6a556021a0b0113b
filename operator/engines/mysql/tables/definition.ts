// Reads SHOW CREATE TABLE, which is the one account of a table that leaves nothing out.
import type { ForeignKey } from "../plan.js";
import type { TableName } from "../text/quote.js";
import { Words } from "../text/words.js";

export interface Index {
  readonly name: string;
  readonly kind: string;
  readonly isUnique: boolean;
  /** Null for an expression, or a prefix of a column. */
  readonly columns: readonly (string | null)[];
  /** Whether a query can go through it in the order of its columns. */
  readonly isOrdered: boolean;
  readonly line: string;
}

export interface Definition extends TableName {
  /** Without the AUTO_INCREMENT counter. */
  readonly text: string;
  /** Without foreign keys either. */
  readonly bare: string;
  readonly counter: string | undefined;
  /** Each column's part of the text, by its name. */
  readonly columnLines: ReadonlyMap<string, Words>;
  readonly indexes: readonly Index[];
  readonly foreignKeys: readonly ForeignKey[];
  readonly checks: readonly { readonly name: string; readonly line: string }[];
}

export function readDefinition({ database, name }: TableName, source: string): Definition {
  const words = Words.of(source);
  words.at = words.find("(") + 1;
  const close = words.find(")");
  const parts = words.part(words.at, close).list();
  const starts = [...parts.map(({ tokens }) => tokens[0]!.start), words.tokens[close]!.start];
  const items = parts.map((part, at) => ({
    part,
    line: source
      .slice(starts[at], starts[at + 1])
      .trim()
      .replace(/,$/, ""),
  }));

  const counterAt = close + words.part(close).placesOf("AUTO_INCREMENT", "=")[0]!;
  const [first, counter] = [words.tokens[counterAt], words.tokens[counterAt + 2]];
  const options = source.slice(starts.at(-1), first && first.start - 1) + (counter ? source.slice(counter.end) : "");
  const textOf = (some: typeof items): string => `${some.map(({ line }) => line).join(",\n")}\n${options}`;
  const isConstraint = (part: Words, kind: string): boolean => part.sees("CONSTRAINT") && part.wordAt(2) === kind;
  return {
    database,
    name,
    text: textOf(items),
    bare: textOf(items.filter(({ part }) => !isConstraint(part, "FOREIGN"))),
    counter: counter?.value,
    columnLines: new Map(
      parts.filter(({ tokens }) => tokens[0]!.kind === "name").map((part) => [part.nameAt(0)!, part]),
    ),
    indexes: items.flatMap(({ part, line }) => indexIn(part.part(0), line) ?? []),
    foreignKeys: parts
      .filter((part) => isConstraint(part, "FOREIGN"))
      .map((part) => foreignKeyIn({ database, name }, part.part(0))),
    checks: items
      .filter(({ part }) => isConstraint(part, "CHECK"))
      .map(({ part, line }) => ({ name: part.nameAt(1)!, line })),
  };
}

function indexIn(words: Words, line: string): Index | undefined {
  const kind = words.wordAt(0);
  if (!words.takes("KEY") && !words.takes("PRIMARY|UNIQUE|FULLTEXT|SPATIAL|VECTOR", "KEY")) return undefined;
  const name = kind === "PRIMARY" ? kind : words.takeName()!;
  words.at = words.find("(") + 1;
  const close = words.find(")");
  const parts = words.part(words.at, close).list();
  const columns = parts.map((part) => (part.has("(") ? null : part.nameAt(0)!));
  const isOneWay = new Set(parts.map((part) => part.has("DESC"))).size === 1;
  const isOrdered = isOneWay && !words.part(close).has("INVISIBLE|IGNORED|HASH");
  return { name, kind, isUnique: kind === "PRIMARY" || kind === "UNIQUE", columns, isOrdered, line };
}

function foreignKeyIn(child: TableName, words: Words): ForeignKey {
  words.at = 4;
  const columns = words.takeNames();
  words.takes("REFERENCES");
  const { database = child.database, name } = words.takeQualified()!;
  const parentColumns = words.takeNames();
  return {
    name: words.nameAt(1)!,
    child,
    columns,
    parent: { database, name },
    parentColumns,
    actions: words.text(words.at),
  };
}

export function startsWith({ columns }: Index, names: readonly string[]): boolean {
  return names.every((name, at) => columns[at]?.toLowerCase() === name.toLowerCase());
}

/** Of a column's line: its type, as far as that decides how a value is stored, less the character set. */
export function typeIn(line: Words): string {
  const words = line.part(1);
  words.at = 1;
  if (words.takes("(")) words.at = words.find(")") + 1;
  while (words.takes("UNSIGNED|ZEROFILL"));
  return words.text(0, words.at);
}
