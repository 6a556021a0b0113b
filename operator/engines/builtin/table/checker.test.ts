import { expect, test } from "@jest/globals";
import { World } from "../ddl/testing/world.js";
import { encodeRow } from "../schema/row-codec.js";
import { put, remove, write } from "../store/testing/shorthand.js";
import { checkTable } from "./checker.js";
import { entryValue } from "./index-entry.js";
import { layoutOf } from "./layout.js";

async function faultsAfter(damage) {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, k INT NOT NULL CHECK (k < 100), UNIQUE (k))", [
    "INSERT INTO t VALUES (1, 10), (2, 20)",
  ]);
  const table = (await world.node()).catalog.table("shop", "t");
  const layout = layoutOf(table);
  const row = (values, id = values[0]) =>
    put(layout.rowPrefix + layout.handleOf([id]), encodeRow(table.columns, values));
  const entry = (values) => {
    const made = layout.indexes[0].entryOf(values, layout.handleOf(values));
    return put(made.key, entryValue(made));
  };
  await write(world.store, ...damage({ row, entry }));
  return Object.fromEntries(
    Object.entries((await checkTable(world.store, table)).faults).filter(([, count]) => count > 0),
  );
}

test.each([
  [{}, ({ row, entry }) => [row([3n, 30n]), entry([3n, 30n])]],
  [{ orphan: 1 }, ({ entry }) => [entry([3n, 30n])]],
  [{ missing: 1 }, ({ entry }) => [remove(entry([1n, 10n]).key)]],
  [{ orphan: 2, missing: 2 }, ({ row }) => [row([1n, 20n]), row([2n, 10n])]],
  [{ duplicate: 1 }, ({ row, entry }) => [row([3n, 10n]), entry([3n, 10n])]],
  [{ null: 1 }, ({ row, entry }) => [row([3n, null]), entry([3n, null])]],
  [{ check: 1 }, ({ row, entry }) => [row([3n, 300n]), entry([3n, 300n])]],
  [{ misplaced: 1 }, ({ row }) => [row([7n, 10n], 1n)]],
])("finds %j", async (expected, damage) => {
  expect(await faultsAfter(damage)).toEqual(expected);
});
