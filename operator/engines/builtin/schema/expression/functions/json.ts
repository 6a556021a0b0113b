// Functions that build and read JSON documents.
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { bigintType, jsonType } from "../../types/column-type.js";
import { formatJson, type Json, JsonSyntaxError, parseJson, parseJsonString, sortedMembers } from "../../types/json.js";
import { jsonKey } from "../../types/key-codec.js";
import { asJsonDocument } from "../cast.js";
import { asJsonValue } from "../domain.js";
import { asText, combine, predicate, type Reader } from "../operand.js";
import { isString, maxResultLength, textType } from "../result-type.js";
import { coercibilities, type Compiled, type Context, type Row } from "../scope.js";
import { counting, type Family, fitsResult, fixed, unary, variadic } from "./definition.js";
import { asPath, asPlainPath, childrenOf, find, findsOne } from "./json-path.js";

type Document = { json: Json };

export function asDocument(operand: Compiled): Reader<Document> {
  const { type } = operand;
  if (isString(type) || type.kind === "json" || type.kind === "null")
    return asJsonDocument(operand, "an argument to a JSON function");
  throw new SqlError(3146, "22032", "Invalid data type for JSON data; a JSON string or JSON type is required.");
}

/** SQL's NULL is JSON's null. */
export function asMember(operand: Compiled): (row: Row, context: Context) => Document {
  const read = asJsonValue(operand);
  return (row, context) => read(row, context) ?? { json: null };
}

export function jsonResult(read: Reader<Document>): Compiled {
  return { type: jsonType, evaluate: combine([read], ([{ json }]) => formatJson(json)) };
}

export function inPairs(args: readonly Compiled[]): [Compiled, Compiled][] {
  if (args.length % 2 !== 0)
    throw new SqlError(1582, "42000", "Incorrect parameter count in the call to a JSON function");
  return args.flatMap((arg, position) =>
    position % 2 === 0 ? [[arg, args[position + 1]!] as [Compiled, Compiled]] : [],
  );
}

function object(args: readonly Compiled[]): Compiled {
  const members = inPairs(args).map(([name, value]) => ({ name: asText(name), value: asMember(value) }));
  return jsonResult((row, context) => {
    const entries = members.map((member) => {
      const name = member.name(row, context);
      if (name === null) throw new SqlError(3158, "22032", "JSON documents may not contain NULL member names.");
      return [name, member.value(row, context).json] as const;
    });
    return { json: new Map(entries) };
  });
}

function extract([document, ...paths]: readonly Compiled[]): Compiled {
  const read = combine([asDocument(document!), combine(paths.map(asPath), (all) => all)], ([{ json }, all]) => {
    const found = all.flatMap((path) => find(json, path));
    if (found.length === 0) return null;
    return { json: all.length === 1 && findsOne(all[0]!) ? (found[0] ?? null) : found };
  });
  return jsonResult(read);
}

/** The part of a document at a path that may be missing. */
function at(document: Compiled, path: Compiled | undefined): Reader<Document> {
  if (!path) return asDocument(document);
  return combine([asDocument(document), asPlainPath(path)], ([{ json }, legs]) => {
    const [found] = find(json, legs);
    return found === undefined ? null : { json: found };
  });
}

function unquote(operand: Compiled): Compiled {
  const evaluate = combine([asText(operand)], ([text]) => {
    if (text.length < 2 || !text.startsWith('"') || !text.endsWith('"')) return text;
    const unquoted = parseJsonString(text);
    if (unquoted === undefined)
      throw new SqlError(3141, "22032", "Invalid JSON text in argument 1 to function json_unquote.");
    return unquoted;
  });
  return { type: textType(maxResultLength, "utf8mb4_bin"), coercibility: coercibilities.column, evaluate };
}

function isValid(operand: Compiled): Compiled {
  const parses = (text: string): boolean => {
    try {
      parseJson(text);
      return true;
    } catch (error) {
      if (error instanceof JsonSyntaxError) return false;
      throw error;
    }
  };
  return predicate(
    combine([asText(operand)], ([text]) => operand.type.kind === "json" || (isString(operand.type) && parses(text))),
  );
}

function typeName({ json }: Document): string {
  if (json === null) return "NULL";
  if (typeof json === "object") return Array.isArray(json) ? "ARRAY" : "OBJECT";
  if (typeof json === "bigint") return json >= 2n ** 63n ? "UNSIGNED INTEGER" : "INTEGER";
  return typeof json === "number" ? "DOUBLE" : (typeof json).toUpperCase();
}

function isContainer(json: Json): boolean {
  return json !== null && typeof json === "object";
}

function itemsOf(json: Json): Json[] {
  return Array.isArray(json) ? json : [json];
}

/** Arrays of containers are compared each with each, so the work is bounded. */
const maxContainmentSteps = 500_000;

function contains(target: Json, candidate: Json, budget = { steps: maxContainmentSteps }): boolean {
  budget.steps -= Array.isArray(target) ? 1 + target.length / 8 : 1;
  if (budget.steps < 0) throw new SqlError(3699, "HY000", "JSON_CONTAINS() takes too long on documents this large.");
  if (Array.isArray(target)) {
    const scalars = new Set(target.filter((item) => !isContainer(item)).map(jsonKey));
    const containers = target.filter(isContainer);
    const holds = (wanted: Json): boolean =>
      (!isContainer(wanted) && scalars.has(jsonKey(wanted))) ||
      containers.some((item) => contains(item, wanted, budget));
    return itemsOf(candidate).every(holds);
  }
  if (!(target instanceof Map)) return !isContainer(candidate) && jsonKey(target) === jsonKey(candidate);
  return (
    candidate instanceof Map &&
    [...candidate].every(([name, value]) => target.has(name) && contains(target.get(name) ?? null, value, budget))
  );
}

function overlaps([{ json: a }, { json: b }]: readonly [Document, Document]): boolean {
  const [first, second] = a instanceof Map && b instanceof Map ? [[...a], [...b]] : [itemsOf(a), itemsOf(b)];
  const keys = new Set(first.map(jsonKey));
  return second.some((item) => keys.has(jsonKey(item)));
}

function containsPath([document, quantifier, ...paths]: readonly Compiled[]): Compiled {
  const test = combine(
    [asDocument(document!), asText(quantifier!), combine(paths.map(asPath), (all) => all)],
    ([{ json }, word, all]) => {
      const found = all.map((path) => find(json, path).length > 0);
      if (/^(one|all)$/i.test(word)) return /one/i.test(word) ? found.includes(true) : !found.includes(false);
      throw new SqlError(
        3154,
        "42000",
        "The oneOrAll argument to json_contains_path may take these values: 'one' or 'all'.",
      );
    },
  );
  return predicate(test);
}

function depthOf(json: Json): number {
  return 1 + childrenOf(json).reduce<number>((deepest, child) => Math.max(deepest, depthOf(child)), 0);
}

function keysOf([{ json }]: readonly [Document]): Document | null {
  return json instanceof Map ? { json: sortedMembers(json).map(([name]) => name) } : null;
}

function lengthOf([{ json }]: readonly [Document]): bigint {
  return BigInt(json instanceof Map ? json.size : itemsOf(json).length);
}

export const jsonFunctions: Family = {
  JSON_ARRAY: variadic(0, (args) =>
    jsonResult(combine(args.map(asMember), (items) => ({ json: items.map((item) => item.json) }))),
  ),
  JSON_OBJECT: variadic(0, object),
  JSON_EXTRACT: variadic(2, extract),
  JSON_UNQUOTE: fixed(unquote),
  JSON_QUOTE: unary(textType(maxResultLength, "utf8mb4_bin"), asText, (text, context) =>
    fitsResult(text.length, "JSON_QUOTE", context) ? formatJson(text) : null,
  ),
  JSON_VALID: fixed(isValid),
  JSON_TYPE: unary(textType(16, "utf8mb4_bin"), asDocument, typeName),
  JSON_DEPTH: counting(asDocument, ({ json }) => depthOf(json)),
  JSON_LENGTH: fixed((document, path) => ({ type: bigintType, evaluate: combine([at(document, path)], lengthOf) }), 1),
  JSON_KEYS: fixed((document, path) => jsonResult(combine([at(document, path)], keysOf)), 1),
  JSON_CONTAINS: fixed(
    (target, candidate, path) =>
      predicate(combine([at(target, path), asDocument(candidate)], ([a, b]) => contains(a.json, b.json))),
    1,
  ),
  JSON_CONTAINS_PATH: variadic(3, containsPath),
  JSON_OVERLAPS: fixed((a, b) => predicate(combine([asDocument(a), asDocument(b)], overlaps))),
};
