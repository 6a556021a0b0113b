// If a test here fails, this build cannot use stores that are in service. Mend the build, never the archive.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { beforeEach, expect, test } from "@jest/globals";
import { keysUnder } from "../../engines/builtin/ddl/testing/index-build.js";
import { World } from "../../engines/builtin/ddl/testing/world.js";
import { unpack } from "../format-1/archive.js";

const archive = readFileSync("operator/testing/format-2/store.json.gz");
let world;

beforeEach(async () => {
  world = await World.create();
  world.restore(await unpack(archive));
  await world.failOver();
});

const ids = async (sql) => (await world.sql(sql)).join();

test("the archive is the one that was released, with pages, overrides and runs", async () => {
  expect(createHash("sha256").update(archive).digest("hex")).toBe(
    "965349f267c3ff199ec79243dad9cce70e5bad4e53922d88b3921545a1e1db3c",
  );
  for (const area of ["p", "i", "r"]) expect(await keysUnder(world, area)).toBeGreaterThan(10);
});

test("a node reads pages under their overrides, and keeps values unique", async () => {
  expect(await ids("SELECT id FROM folded FORCE INDEX (by_k) WHERE k < 36")).toBe("102,400,11");
  expect(await ids("SELECT id FROM folded FORCE INDEX (by_k) WHERE k BETWEEN 300 AND 309")).toBe("100,103");
  expect(await ids("SELECT id FROM folded FORCE INDEX (by_k) ORDER BY k DESC LIMIT 2")).toBe("319,318");
  expect(await ids("SELECT COUNT(*) FROM folded FORCE INDEX (by_s) WHERE s = 'OTHER'")).toBe("63");
  await expect(world.sql("INSERT INTO folded VALUES (500, 300, '')")).rejects.toThrow("folded.by_k");
  await world.sql("INSERT INTO folded VALUES (500, 303, '')");
});

test("an owner finishes the builds that were stopped, and folds on", async () => {
  const endings = [];
  for (const request of await world.owner.unfinishedChanges())
    endings.push(`${request.name} ${(await world.finish(request)).phase}`);
  expect(endings).toEqual([
    ...["delete_only", "write_only", "scanning", "merging", "validating"].map((name) => `${name} Succeeded`),
    "rolling_back Cancelled",
    "published Succeeded",
  ]);
  await world.expectSound();
  const overrides = await keysUnder(world, "i");
  await world.fold();
  expect(await keysUnder(world, "i")).toBeLessThan(overrides);
  await world.expectSound();
});
