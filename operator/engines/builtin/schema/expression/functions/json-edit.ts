// Functions that give a changed copy of a JSON document. No argument is changed: a constant's is shared by all rows.
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import type { Json } from "../../types/json.js";
import { combine } from "../operand.js";
import { type Family, type FunctionDefinition, variadic } from "./definition.js";
import { asDocument, asMember, inPairs, jsonResult } from "./json.js";
import { asPlainPath, indexIn, type Path } from "./json-path.js";

/** From what is at a path to what is to be there. Undefined is nothing. */
type Edit = (old: Json | undefined) => Json | undefined;

function edited(json: Json, [leg, ...rest]: Path, edit: Edit): Json | undefined {
  if (!leg) return edit(json);
  const editChild: Edit = (child) => {
    if (child !== undefined) return edited(child, rest, edit);
    return rest.length === 0 ? edit(undefined) : undefined;
  };
  if (leg.kind === "member" && json instanceof Map) {
    const [copy, child] = [new Map(json), editChild(json.get(leg.name))];
    if (child === undefined) copy.delete(leg.name);
    else copy.set(leg.name, child);
    return copy;
  }
  if (leg.kind !== "item") return json;
  const items = Array.isArray(json) ? json : [json];
  const index = indexIn(items.length, leg.position);
  const child = editChild(items[index]);
  if (items[index] === undefined) return child === undefined ? json : items.toSpliced(index < 0 ? 0 : index, 0, child);
  if (!Array.isArray(json)) return child === undefined ? json : child;
  return child === undefined ? json.toSpliced(index, 1) : json.with(index, child);
}

function editing(editFor: (value: Json) => Edit): FunctionDefinition {
  return variadic(3, ([document, ...rest]) => {
    const changes = inPairs(rest).map(([path, value]) => combine([asPlainPath(path), asMember(value)], (pair) => pair));
    const read = combine([asDocument(document!), combine(changes, (all) => all)], ([{ json }, all]) => ({
      json: all.reduce((current, [path, value]) => edited(current, path, editFor(value.json)) ?? null, json),
    }));
    return jsonResult(read);
  });
}

function remove(json: Json, path: Path): Json {
  if (path.length === 0) throw new SqlError(3153, "42000", "The path expression '$' is not allowed in this context.");
  return edited(json, path, () => undefined) ?? null;
}

function mergePatch(target: Json, patch: Json): Json {
  if (!(patch instanceof Map)) return patch;
  const merged = new Map(target instanceof Map ? target : []);
  for (const [name, value] of patch) {
    if (value === null) merged.delete(name);
    else merged.set(name, mergePatch(merged.get(name) ?? null, value));
  }
  return merged;
}

function mergePreserve(a: Json, b: Json): Json {
  if (!(a instanceof Map && b instanceof Map)) return (Array.isArray(a) ? a : [a]).concat(Array.isArray(b) ? b : [b]);
  const merged = new Map(a);
  for (const [name, value] of b) merged.set(name, a.has(name) ? mergePreserve(a.get(name) ?? null, value) : value);
  return merged;
}

function merging(merge: (a: Json, b: Json) => Json): FunctionDefinition {
  return variadic(2, (args) =>
    jsonResult(combine(args.map(asDocument), (all) => all.reduce((a, b) => ({ json: merge(a.json, b.json) })))),
  );
}

export const jsonEditFunctions: Family = {
  JSON_SET: editing((value) => () => value),
  JSON_INSERT: editing((value) => (old) => (old === undefined ? value : old)),
  JSON_REPLACE: editing((value) => (old) => (old === undefined ? undefined : value)),
  JSON_ARRAY_APPEND: editing(
    (value) => (old) => (old === undefined ? undefined : [...(Array.isArray(old) ? old : [old]), value]),
  ),
  JSON_REMOVE: variadic(2, ([document, ...paths]) =>
    jsonResult(
      combine([asDocument(document!), combine(paths.map(asPlainPath), (all) => all)], ([{ json }, all]) => ({
        json: all.reduce(remove, json),
      })),
    ),
  ),
  JSON_MERGE_PATCH: merging(mergePatch),
  "JSON_MERGE_PRESERVE|JSON_MERGE": merging(mergePreserve),
};
