import { expect, test } from "@jest/globals";
import { RelayStore } from "../ddl/testing/relay-store.js";
import { World } from "../ddl/testing/world.js";
import { CatalogMirror } from "./catalog-mirror.js";

const byId = (a, b) => a.id - b.id;
const sorted = ({ version, databases, tables }) => [version, databases.toSorted(byId), tables.toSorted(byId)];

async function expectCurrent(mirror, world) {
  await mirror.refresh();
  expect(sorted(mirror.catalog.contents())).toEqual(sorted((await world.node()).catalog.contents()));
}

test("loads only what changed, however many versions it missed", async () => {
  const world = await World.create(
    "CREATE TABLE a (x INT); CREATE TABLE b (y INT); CREATE TABLE idle (z INT); CREATE DATABASE old",
  );
  const mirror = new CatalogMirror(world.store);
  await mirror.refresh();
  const idle = mirror.catalog.table("shop", "idle");
  await world.apply("RENAME TABLE a TO c, b TO a, c TO b");
  await expectCurrent(mirror, world);
  expect(mirror.catalog.table("SHOP", "A").columns[0].name).toBe("y");
  await world.apply(
    "RENAME TABLE a TO old.a; DROP DATABASE old; CREATE DATABASE old; RENAME TABLE b TO old.b; TRUNCATE old.b",
  );
  await expectCurrent(mirror, world);
  expect(mirror.catalog.table("shop", "idle")).toBe(idle);
  expect(await mirror.refresh()).toBe(false);
});

test.each([0, 1, 2])("starts over when a restored store has moved %i versions another way", async (versions) => {
  const world = await World.create();
  const backup = world.store.clone();
  const relay = new RelayStore(world.store);
  const mirror = new CatalogMirror(relay);
  await world.apply("CREATE TABLE lost (x INT)");
  await mirror.refresh();
  world.restore((relay.target = backup));
  for (let at = 0; at < versions; at++) await world.apply(`CREATE DATABASE other${at}`);
  await expectCurrent(mirror, world);
  expect(mirror.catalog.table("shop", "lost")).toBeUndefined();
});
