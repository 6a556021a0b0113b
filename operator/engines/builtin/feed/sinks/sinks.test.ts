import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { World } from "../../ddl/testing/world.js";
import { systemClock } from "../../../../change/clock.js";
import { drain } from "../testing/drain.js";
import { chooseSink } from "./choose-sink.js";
import { fileOutput } from "./line-sink.js";

const directory = mkdtempSync(join(tmpdir(), "schemastep-feed-"));
afterAll(() => rmSync(directory, { recursive: true }));

test("Canal-JSON holds every value in full, under any name", async () => {
  const columns = [
    ["`__proto__`", "bigint unsigned", "18446744073709551615", "18446744073709551615", 3],
    ['`a"\n```', "varchar(9)", "'\"\\\\\\n\u2028\u009b'", '"\\\n\u2028\u009b', 12],
    ["b", "varbinary(3)", "x'00ff80'", "\0\xff\x80", 2004],
    ["f", "float", "1.2345678", "1.2345678", 7],
    ["d", "decimal(30,2)", "1234567890123456789012345678.5", "1234567890123456789012345678.50", 3],
    ["e", "enum('x','y')", "2", "y", 12],
    ["bits", "bit(9)", "b'100000001'", "257", -7],
    ["at", "timestamp(3)", "'2024-02-29 01:02:03.4'", "2024-02-29 01:02:03.400", 93],
    ["n", "int", "NULL", null, 4],
  ];
  const { store } = await World.create(`CREATE TABLE t (${columns.map(([name, type]) => `${name} ${type}`)})`, [
    `INSERT INTO t VALUES (${columns.map((column) => column[2])})`,
  ]);
  const row = (await drain(store)).at(-1);
  expect(Object.keys(row.data[0]).slice(0, 2)).toEqual(["__proto__", 'a"\n`']);
  const found = [row.mysqlType, row.data[0], row.sqlType].map(Object.values);
  expect(found).toEqual([1, 3, 4].map((field) => columns.map((column) => column[field])));
  expect(row).toMatchObject({ database: "shop", pkNames: null, old: null, _schemastep: { rowId: expect.any(String) } });
});

test.each([
  ["whole\n", "whole\nnew\n"],
  ['whole\n{"id', "whole\nnew\n"],
  [`{"id":0,"database":"${"x".repeat(600_000)}`, "new\n"],
  ["somebody's note", "somebody's note\nnew\n"],
])("a file loses half a line of ours, and nothing else (%#)", async (before, after) => {
  const path = join(directory, "feed.jsonl");
  writeFileSync(path, before);
  const output = await fileOutput(path);
  await output.write("new\n");
  await output.sync();
  await output.close();
  expect(readFileSync(path, "utf8")).toBe(after);
});

test.each([
  ["mysql://root:secret@db", /SCHEMASTEP_SINK_PASSWORD/],
  ["mysql://root:se/secret@db", /not a valid address/],
  ["mysql://root@db/shop?password=secret", /no database and no options/],
  ["jdbc:postgres://root:secret@db", /unknown kind/],
])("the sink %s is refused without being repeated", (sink, message) => {
  const choose = () => chooseSink({ sink }, systemClock, () => {});
  expect(choose).toThrow(message);
  expect(choose).not.toThrow(/secret/);
});
