// ALTER TABLE, and the statements that are one in disguise. A twin checks whatever is read here.
import { Words, type WrittenName } from "./words.js";

export interface Alteration {
  readonly table: WrittenName;
  /** But for ALGORITHM, LOCK and the table's new name. */
  readonly clauses: readonly Words[];
  /** The user's own ALGORITHM and LOCK, in capitals. */
  readonly limits: { readonly algorithm?: string; readonly lock?: string };
  readonly newName: WrittenName | undefined;
  /** By the old name, in lower case. Null where the column is dropped. */
  readonly columns: ReadonlyMap<string, string | null>;
  /** The columns that it adds, in lower case. */
  readonly added: readonly string[];
  /** What its REFERENCES name. */
  readonly parents: readonly WrittenName[];
  /** It reaches other objects even from a twin, and so is never rehearsed. */
  readonly isOpaque: boolean;
  readonly dropsPartitions: boolean;
  /** MariaDB's ALTER IGNORE. */
  readonly dropsDuplicates: boolean;
}

const notColumns = "INDEX|KEY|PRIMARY|FOREIGN|CONSTRAINT|CHECK|PARTITION";
const partitionVerbs = "ADD|DROP|TRUNCATE|COALESCE|REORGANIZE|REBUILD|OPTIMIZE|ANALYZE|CHECK|REPAIR";

export function alterationOf(words: Words): Alteration | undefined {
  if (words.takes("OPTIMIZE")) {
    words.takes("LOCAL|NO_WRITE_TO_BINLOG");
    const table = words.takes("TABLE|TABLES") ? words.takeQualified() : undefined;
    return table && words.isOver ? read(table, Words.of("FORCE")) : undefined;
  }
  if (!words.takes("ALTER")) return indexStatementOf(words);
  const [isOnline, dropsDuplicates] = [words.takes("ONLINE"), words.takes("IGNORE")];
  if (!words.takes("TABLE")) return undefined;
  words.takes("IF", "EXISTS");
  const table = words.takeQualified();
  skipWait(words);
  if (!table) return undefined;
  const alteration = read(table, words);
  return { ...alteration, dropsDuplicates, limits: { ...(isOnline && { lock: "NONE" }), ...alteration.limits } };
}

/** MariaDB's own limit on the wait for a lock, which gives way to ours. */
function skipWait(words: Words): void {
  if (words.takes("WAIT")) words.at++;
  words.takes("NOWAIT");
}

function indexStatementOf(words: Words): Alteration | undefined {
  const verb = words.wordAt(0);
  if (!words.takes("CREATE|DROP")) return undefined;
  const replaces = words.takes("OR", "REPLACE");
  const from = words.at;
  words.takes("UNIQUE|FULLTEXT|SPATIAL");
  if (!words.takes("INDEX")) return undefined;
  const name = words.text(words.at, words.at + 1);
  words.at = words.find("ON");
  const head = words.text(from, words.at++);
  const table = words.takeQualified();
  if (!table) return undefined;
  const limitsAt = words.find("ALGORITHM|LOCK");
  const limits = words.text(limitsAt).replace(/\b(?=ALGORITHM|LOCK)/gi, ", ");
  const drop = replaces ? `DROP INDEX IF EXISTS ${name}, ` : "";
  const body = words.text(words.at, limitsAt).replace(/(^|(?<=\)) )(NOWAIT|WAIT \d+)/i, "");
  return read(table, Words.of(`${drop}${verb === "DROP" ? "DROP" : "ADD"} ${head} ${body}${limits}`));
}

function read(table: WrittenName, words: Words): Alteration {
  const clauses: Words[] = [];
  const limits: Record<string, string> = {};
  const columns = new Map<string, string | null>();
  let newName: WrittenName | undefined;
  for (const clause of clausesOf(words)) {
    const word = clause.wordAt(0);
    if (clause.takes("ALGORITHM|LOCK")) {
      clause.takes("=");
      const limit = clause.takeName()?.toUpperCase() ?? "";
      if (limit === "DEFAULT") delete limits[word.toLowerCase()];
      else limits[word.toLowerCase()] = limit;
    } else if (!clause.sees("RENAME", "COLUMN|INDEX|KEY") && clause.takes("RENAME")) {
      clause.takes("TO|AS|=");
      newName = clause.takeQualified();
    } else {
      const [before, after] = columnIn(clause.part(0)) ?? [];
      if (before !== undefined && after !== undefined) columns.set(before.toLowerCase(), after);
    }
    if (!clause.isOver) clauses.push(clause.part(clause.at));
  }
  const parents = clauses.flatMap((clause) =>
    clause.placesOf("REFERENCES").flatMap((at) => clause.from(at + 1).takeQualified() ?? []),
  );
  const isOpaque = clauses.some(
    (one) =>
      one.sees("EXCHANGE|DISCARD|IMPORT") ||
      one.sees("CONVERT", "PARTITION|TABLE") ||
      one.has("TABLESPACE") ||
      one.has("DATA|INDEX", "DIRECTORY"),
  );
  const dropsPartitions = clauses.some((one) => one.sees("DROP|TRUNCATE", "PARTITION"));
  return {
    table,
    clauses,
    limits,
    newName,
    columns,
    added: clauses.flatMap(addedIn),
    parents,
    isOpaque,
    dropsPartitions,
    dropsDuplicates: false,
  };
}

/** A clause on partitions comes last, and its commas divide its own list. */
function clausesOf(words: Words): Words[] {
  const rest = words.part(words.at);
  const parts = rest.list();
  const first = parts.findIndex((one) => one.sees(partitionVerbs, "PARTITION") || one.sees("ORDER", "BY"));
  return first < 0 ? parts : [...parts.slice(0, first), rest.part(rest.tokens.indexOf(parts[first]!.tokens[0]!))];
}

function columnIn(clause: Words): [before: string | undefined, after: string | null | undefined] | undefined {
  const verb = clause.wordAt(0);
  const isOther = clause.sees("DROP", notColumns) || clause.sees("DROP", "SYSTEM|PERIOD", "VERSIONING|FOR|IF");
  if (isOther || !(clause.takes("DROP|CHANGE") || clause.takes("RENAME", "COLUMN"))) return undefined;
  if (verb !== "RENAME") clause.takes("COLUMN");
  clause.takes("IF", "EXISTS");
  const before = clause.takeName();
  if (verb === "RENAME") clause.takes("TO");
  return [before, verb === "DROP" ? null : clause.takeName()];
}

function addedIn(words: Words): string[] {
  const clause = words.part(0);
  if (clause.sees("ADD", `${notColumns}|UNIQUE|FULLTEXT|SPATIAL`) || !clause.takes("ADD")) return [];
  clause.takes("COLUMN");
  const columns = clause.takes("(") ? clause.list() : [clause.part(clause.at)];
  return columns.flatMap((column) => (column.sees("IF") ? [] : (column.nameAt(0)?.toLowerCase() ?? [])));
}

/** What follows the table's name. `first` goes in front, where nothing of the user's can override or swallow it. */
export function clausesText(first: readonly string[], clauses: readonly string[]): string {
  return [...first, ...clauses].reduce((text, clause) => {
    const needsComma = text !== "" && !/^(PARTITION BY|REMOVE PARTITIONING)/i.test(clause);
    return `${text}${needsComma ? "," : ""} ${clause}`;
  }, "");
}

/** The text, with what `nameOf` gives in the place of each table that it refers to. */
export function withParents(words: Words, nameOf: (parent: WrittenName) => string): string {
  let [text, from] = ["", 0];
  for (const at of words.placesOf("REFERENCES")) {
    const rest = words.from(at + 1);
    const parent = rest.takeQualified();
    if (!parent) continue;
    text += `${words.text(from, at + 1)} ${nameOf(parent)} `;
    from = rest.at;
  }
  return text + words.text(from);
}
