// Definitions that an earlier release stored, and that this one would not.
import { expect, test } from "@jest/globals";
import { World } from "../ddl/testing/world.js";
import { catalogKeys } from "../schema/keys.js";
import { putRecord } from "../schema/record.js";
import { drain } from "./testing/drain.js";

test("an invisible key that stands for the primary key is fed as visible, and its table can be altered", async () => {
  const world = await World.create("CREATE TABLE t (a INT NOT NULL, UNIQUE KEY u (a))");
  const table = (await world.node()).catalog.table("shop", "t")!;
  const hidden = { ...table, indexes: [{ ...table.indexes[0], invisible: true }] };
  await world.store.commit({ guards: [], writes: [putRecord(catalogKeys.table(table), hidden)] });
  await world.failOver();
  await world.apply("ALTER TABLE t ADD b INT");
  expect((await world.schema())[0]).toContain("INVISIBLE");
  expect((await drain(world.store))[1].sql).toContain("UNIQUE KEY `u` (`a`)\n");
});
