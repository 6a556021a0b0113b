import { expect, test } from "@jest/globals";
import { createTableText } from "../../schema/create-table-text.js";
import { knownCollations } from "../../schema/types/collation.js";
import { sampleTables } from "./testing/sample-tables.js";
import { Sandbox } from "./testing/sandbox.js";

test.each(sampleTables)("SHOW CREATE TABLE makes the same table again: %s", (sql) => {
  const timeZone = "+05:30";
  const table = new Sandbox().run(sql, { timeZone }).table();
  const text = createTableText(table, { timeZone });
  const again = new Sandbox().run(text, { timeZone }).table();
  expect(again.columns).toEqual(table.columns);
  expect(again.primaryKey).toEqual(table.primaryKey);
  const withoutIds = (elements: readonly object[]) => elements.map((element) => ({ ...element, id: 0 }));
  expect(withoutIds([...again.indexes, ...again.checks])).toEqual(withoutIds([...table.indexes, ...table.checks]));
  expect(createTableText(again, { timeZone })).toBe(text);
});

test.each(knownCollations)("SHOW CREATE TABLE keeps the collation $name", ({ name }) => {
  const table = new Sandbox(`CREATE TABLE t (a CHAR(1) COLLATE '${name}'); ALTER TABLE t CHARSET ascii`).table();
  expect(new Sandbox(createTableText(table)).table().columns).toEqual(table.columns);
  expect(new Sandbox(createTableText({ ...table, collation: name })).table().collation).toBe(name);
});

test("SHOW CREATE TABLE reads like MySQL's", () => {
  const sandbox = new Sandbox(`CREATE TABLE t (id SERIAL, k INTEGER DEFAULT 0 NOT NULL, c CHAR(9) CHARSET latin1,
    body TEXT, PRIMARY KEY (k), CHECK (k >= 0)) COLLATE utf8mb4_bin COMMENT 'it''s'`);
  expect(createTableText(sandbox.table(), { autoIncrement: 42n }).split("\n")).toEqual([
    "CREATE TABLE `t` (",
    "  `id` bigint unsigned NOT NULL AUTO_INCREMENT,",
    "  `k` int NOT NULL DEFAULT '0',",
    "  `c` char(9) CHARACTER SET latin1 COLLATE latin1_swedish_ci DEFAULT NULL,",
    "  `body` text,",
    "  PRIMARY KEY (`k`),",
    "  UNIQUE KEY `id` (`id`),",
    "  CONSTRAINT `t_chk_1` CHECK (k >= 0)",
    ") ENGINE=InnoDB AUTO_INCREMENT=42 DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin COMMENT='it''s'",
  ]);
});
