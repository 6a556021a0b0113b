import { SqlError } from "../../../mysql-text/sql-error.js";
import { type ParsedStatement, parseLazily } from "../sql/parse.js";

/** Undefined for a text of comments alone. */
export function parseOne(sql: string): ParsedStatement | undefined {
  const [first, second] = parseLazily(sql);
  if (second) {
    const remedy = "Send one at a time, or turn on the client's option for multiple statements.";
    throw new SqlError(1064, "42000", `A second statement starts at line ${second.line}. ${remedy}`);
  }
  if (!first && /^[\s;]*$/.test(sql)) throw emptyQuery();
  return first;
}

export function emptyQuery(): SqlError {
  return new SqlError(1065, "42000", "Query was empty");
}
