// The checks that a statement adds, in its own words.
import type { Constraint } from "libpg-query";
import { outermost, textOf } from "./splice.js";
import type { Statement } from "./statements.js";
import { nodesIn } from "./tree.js";

export interface WrittenCheck {
  readonly name: string | undefined;
  /** With its brackets. */
  readonly condition: string;
}

export function checksIn(statement: Statement): WrittenCheck[] {
  const isCheck = (one: object): one is Constraint => "contype" in one && one.contype === "CONSTR_CHECK";
  return nodesIn(statement.node)
    .filter(isCheck)
    .map(({ conname, location }) => {
      const from = statement.tokens.filter(({ start }) => start >= location!);
      const rest = from.slice(from.findIndex(({ text }) => text === "("));
      const [closing] = outermost(rest);
      return { name: conname, condition: textOf(statement, rest.slice(0, rest.indexOf(closing!) + 1)) };
    });
}
