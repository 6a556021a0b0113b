import { expect, test } from "@jest/globals";
import { TableFilter } from "./table-filter.js";

const tables = [
  ["shop", "orders"],
  ["Shop", "tmp_1"],
  ["logs", "aba"],
  ["a.b", "*`"],
];

test.each([
  [[], "orders tmp_1 aba *`", "shop Shop logs a.b"],
  [["SHOP.*", "!shop.tmp_*"], "orders", "shop Shop"],
  [["!shop.*", "shop.o*d*s"], "orders aba *`", "shop Shop logs a.b"],
  [["*.*", "!s*.*"], "aba *`", "logs a.b"],
  [["`a.b`.`*```", "logs.ab*ba", "logs.`*`"], "*`", "logs a.b"],
])("%j passes %s", (patterns, passedTables, passedDatabases) => {
  const filter = new TableFilter(patterns);
  expect(tables.flatMap(([database, name]) => (filter.hasTable(database, name) ? name : [])).join(" ")).toBe(
    passedTables,
  );
  expect(tables.flatMap(([database]) => (filter.hasDatabase(database) ? database : [])).join(" ")).toBe(
    passedDatabases,
  );
});

test.each(["orders", "a.b.c", "a.b,c.d", "shop.", "`shop.x"])("%s is refused", (pattern) => {
  expect(() => new TableFilter([pattern])).toThrow(/is not a table pattern/);
});
