import { expect, test } from "@jest/globals";
import type { Column, TableShape } from "../schema/definitions.js";
import { typeOf } from "../schema/testing/evaluate.js";
import { layoutOf } from "./layout.js";

function converted(rules: "modify" | undefined) {
  const source: Column = {
    id: 1,
    name: "v",
    state: "Public",
    type: typeOf("BLOB"),
    nullable: true,
    originalDefault: null,
  };
  const convertedFrom = { columnId: 1, timeZone: "UTC", now: 0, rules };
  const twin = { ...source, id: 2, state: "WriteReorg", type: typeOf("BIT(8)"), convertedFrom };
  const table = { id: 1, columns: [source, twin], primaryKey: [], indexes: [], checks: [] } as unknown as TableShape;
  return layoutOf(table).twins[0].convert(Buffer.from("1"));
}

test("a MODIFY that an earlier release began converts the rest of its rows as it did the first", () => {
  expect([converted(undefined), converted("modify")]).toEqual([0x31n, 1n]);
});
