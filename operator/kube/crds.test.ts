import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { expect, test } from "@jest/globals";
import { parse, parseAllDocuments } from "yaml";
import { maxChangeBytes } from "../change/limits.js";
import { crdFiles } from "./crds.js";
import { durationMs } from "./resources/fields.js";
import { maxSqlLength } from "./resources/schema-change.js";
import { shortName } from "./short-name.js";

const files = crdFiles();
const crds = [...files].filter(([path]) => path.startsWith("crds/")).map(([, text]) => parse(text));

function* fields(schema, path = "") {
  for (const [name, field] of Object.entries((schema.items ?? schema).properties ?? {})) {
    yield { path: `${path}.${name}`, name, field };
    yield* fields(field, `${path}.${name}`);
  }
}
const schemaOf = (crd) => crd.spec.versions[0].schema.openAPIV3Schema;

test("the committed CRDs are what `npm run crds` writes", () => {
  const paths = ["crds", "charts/schemastep/crds"].flatMap((dir) => readdirSync(dir).map((name) => `${dir}/${name}`));
  expect(new Map(paths.map((path) => [path, readFileSync(path, "utf8")]))).toEqual(files);
});

test("each file holds one CRD, and they stay apart when the files are joined", () => {
  const namesIn = (text) => parseAllDocuments(text).map((document) => document.toJS().spec.names.plural);
  for (const [path, text] of files) expect(namesIn(text)).toEqual([basename(path, ".yaml")]);
  expect(namesIn([...files.values()].join(""))).toEqual([...files.keys()].map((path) => basename(path, ".yaml")));
});

test("`kubectl explain` has a description of every field", () => {
  const all = crds.flatMap((crd) => [...fields(schemaOf(crd), crd.spec.names.kind)]);
  expect(all.length).toBeGreaterThan(100);
  expect(all.filter(({ field }) => !field.description).map(({ path }) => path)).toEqual([]);
});

test("the reference names every field of every spec", () => {
  const reference = readFileSync("docs/resources.md", "utf8");
  const all = crds.flatMap((crd) => [...fields(schemaOf(crd).properties.spec, crd.spec.names.kind)]);
  expect(all.filter(({ name }) => !new RegExp(`[\`.]${name}[\`.:]`).test(reference)).map(({ path }) => path)).toEqual(
    [],
  );
});

test("the API server admits as much SQL as the owner", () => {
  expect(maxSqlLength).toBe(maxChangeBytes);
});

test.each([
  ["250ms", 250],
  ["1.5s", 1500],
  ["10m", 600_000],
  ["1h30m5s", 5_405_000],
])("%s is %i ms", (text, ms) => {
  expect(durationMs(text)).toBe(ms);
});

test("long names become valid labels that stay distinct", () => {
  const names = [1, 2].map((n) => shortName(`${"a".repeat(53)}.${"b".repeat(150)}${n}`));
  expect(names[0]).not.toBe(names[1]);
  for (const name of names) expect(name).toMatch(/^[a-z0-9][-a-z0-9]{0,61}[a-z0-9]$/);
  expect(shortName("a".repeat(63))).toBe("a".repeat(63));
});
