import { notSupported } from "../../../../../mysql-text/sql-error.js";
import { type Expression, nodesOf } from "../expression.js";
import { controlFunctions } from "./control.js";
import { dateFunctions } from "./date.js";
import { dateFormatFunctions } from "./date-format.js";
import { datePartFunctions } from "./date-part.js";
import type { FunctionDefinition } from "./definition.js";
import { encodingFunctions } from "./encoding.js";
import { jsonFunctions } from "./json.js";
import { jsonEditFunctions } from "./json-edit.js";
import { numericFunctions } from "./numeric.js";
import { regexpFunctions } from "./regexp.js";
import { sessionFunctions } from "./session.js";
import { stringFunctions } from "./string.js";

const families = [
  controlFunctions,
  stringFunctions,
  regexpFunctions,
  encodingFunctions,
  numericFunctions,
  dateFunctions,
  datePartFunctions,
  dateFormatFunctions,
  jsonFunctions,
  jsonEditFunctions,
  sessionFunctions,
];

export const functions: ReadonlyMap<string, FunctionDefinition> = new Map(
  families
    .flatMap((family) => Object.entries(family))
    .flatMap(([names, definition]) => names.split("|").map((name) => [name, definition] as const)),
);

export function functionNamed(name: string): FunctionDefinition {
  const definition = functions.get(name);
  if (!definition) throw notSupported(`the function ${name}()`);
  return definition;
}

/** Whether the same row gives the same value in every statement of every session. */
export function isDeterministic(expression: Expression): boolean {
  return nodesOf(expression).every((node) => {
    if (node.kind !== "call") return node.kind !== "userVariable" && node.kind !== "systemVariable";
    const varies = functions.get(node.name)?.varies;
    return varies === undefined || (varies === "ifNoArguments" && node.args.length > 0);
  });
}
