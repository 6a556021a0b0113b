// One Flyway script: its placeholders, and the configuration file beside it.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { describePlace, InputError, type Place, readText } from "../read-text.js";
import { missingPlaceholder } from "./placeholders.js";
import type { Migration, Piece, Reading } from "./tool.js";

interface Configuration {
  executeInTransaction?: boolean;
  placeholderReplacement?: boolean;
  shouldExecute?: boolean;
  encoding?: string;
}

/** Gives nothing where the configuration says that the script is not to run. */
export async function flywayScript(file: string, reading: Reading): Promise<Migration[]> {
  const configuration = await configurationOf(`${file}.conf`, reading);
  if (configuration.shouldExecute === false) return [];
  const up = (text: string): Piece[] => [
    {
      text: configuration.placeholderReplacement === false ? text : replacePlaceholders(text, file, reading),
      transaction: configuration.executeInTransaction === false ? "none" : undefined,
    },
  ];
  return [{ file, tool: "flyway", isRepeatable: /^r__/i.test(basename(file)), encoding: configuration.encoding, up }];
}

function replacePlaceholders(text: string, file: string, { placeholders, warn }: Reading): string {
  if (!placeholders || !text.includes("${")) return text;
  const values = new Map([...placeholders].map(([name, value]) => [name.toLowerCase(), value]));
  values.set("flyway:filename", basename(file));
  const replaceIn = (line: string, at: number): string =>
    line.replace(/\$\{([^}]{0,200})\}/g, (whole, name: string) => {
      const value = values.get(name.toLowerCase());
      if (value !== undefined) return value;
      const place = { file, line: at + 1 };
      if (!/^\s*--/.test(line)) throw missingPlaceholder(name, place);
      warn(`${describePlace(place)}: ${whole} has no value, and stays in its comment as it is.`);
      return whole;
    });
  return text.split("\n").map(replaceIn).join("\n");
}

async function configurationOf(file: string, reading: Reading): Promise<Configuration> {
  const configuration: Configuration = {};
  if (!existsSync(file)) return configuration;
  const lines = replacePlaceholders(await readText(file), file, reading).split("\n");
  for (const [at, line] of lines.entries()) {
    if (/^\s*([#!]|$)/.test(line)) continue;
    const place = { file, line: at + 1 };
    const [key, value] = [line.split("=")[0]!.trim(), line.slice(line.indexOf("=") + 1).trim()];
    if (key === "encoding") configuration[key] = value;
    else if (key === "shouldExecute") configuration[key] = evaluate(value, place);
    else if (key === "executeInTransaction" || key === "placeholderReplacement")
      configuration[key] = truth(value, place);
    else {
      const keys = "executeInTransaction, placeholderReplacement, shouldExecute and encoding";
      throw new InputError(place, `A script's configuration may set only ${keys}.`);
    }
  }
  return configuration;
}

function evaluate(expression: string, place: Place): boolean {
  if (/[()]/.test(expression)) throw new InputError(place, "Write shouldExecute without parentheses.");
  const holds = (term: string): boolean => {
    const [left = "", operator, right = ""] = term.split(/(==|!=)/).map((part) => part.trim());
    return operator ? (left === right) === (operator === "==") : truth(left, place);
  };
  return expression.split("||").some((terms) => terms.split("&&").every(holds));
}

function truth(text: string, place: Place): boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  throw new InputError(place, `"${text}" must be true or false.`);
}
