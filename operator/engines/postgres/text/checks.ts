// The checks that a statement adds, in its own words.
import type { Constraint } from "libpg-query";
import { indexAt, textOf } from "./splice.js";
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
      const { tokens } = statement;
      let open = indexAt(tokens, location!);
      while (tokens[open]!.text !== "(") open++;
      let end = open + 1;
      for (let depth = 1; depth > 0; end++)
        depth += Number(tokens[end]!.text === "(") - Number(tokens[end]!.text === ")");
      return { name: conname, condition: textOf(statement, tokens.slice(open, end)) };
    });
}
