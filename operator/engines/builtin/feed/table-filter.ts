import { foldName } from "../schema/definitions.js";

/** The literal texts between a pattern's stars. */
type Glob = readonly string[];

interface Rule {
  readonly include: boolean;
  readonly database: Glob;
  readonly table: Glob;
}

const part = "(`(?:[^`]|``)+`|[^.`,]+)";
const ruleSyntax = new RegExp(`^(!?)${part}\\.${part}$`);

function parseGlob(text: string): Glob {
  return text.startsWith("`") ? [foldName(text.slice(1, -1).replaceAll("``", "`"))] : foldName(text).split("*");
}

function parseRule(pattern: string): Rule {
  const [, negation, database, table] = ruleSyntax.exec(pattern.trim()) ?? [];
  if (database && table) return { include: !negation, database: parseGlob(database), table: parseGlob(table) };
  throw new Error(
    `${JSON.stringify(pattern)} is not a table pattern. Write one database.table at a time, such as shop.* or ` +
      "!shop.tmp_*, with backticks around a name that holds a dot, a comma or a star.",
  );
}

function matches([head = "", ...rest]: Glob, name: string): boolean {
  const folded = foldName(name);
  const tail = rest.pop();
  if (tail === undefined) return folded === head;
  let at = head.length;
  for (const text of rest) {
    at = folded.indexOf(text, at);
    if (at < 0) return false;
    at += text.length;
  }
  return folded.startsWith(head) && folded.slice(at).endsWith(tail);
}

/** The last pattern that matches decides. A list that is empty, or begins with an exclusion, starts from everything. */
export class TableFilter {
  private readonly rules: readonly Rule[];

  constructor(patterns: readonly string[]) {
    const rules = patterns.map(parseRule);
    this.rules = rules[0]?.include ? rules : [parseRule("*.*"), ...rules];
  }

  hasTable(database: string, table: string): boolean {
    return (
      this.rules.findLast((rule) => matches(rule.database, database) && matches(rule.table, table))?.include ?? false
    );
  }

  /** Whether any table of the database could pass. */
  hasDatabase(database: string): boolean {
    const decides = (rule: Rule): boolean => rule.include || rule.table.every((text) => text === "");
    return this.rules.findLast((rule) => matches(rule.database, database) && decides(rule))?.include ?? false;
  }
}
