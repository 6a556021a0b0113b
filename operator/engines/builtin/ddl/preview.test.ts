import { expect, test } from "@jest/globals";
import { previewChanges } from "./preview.js";
import { World } from "./testing/world.js";

async function preview(...sqls) {
  const world = await World.create("CREATE TABLE t (id INT PRIMARY KEY, v VARCHAR(9), memo INT)", [
    "INSERT INTO t VALUES (1, '7', 1), (2, '07', 2), (3, NULL, 3), (4, '300', 4)",
  ]);
  const { revision } = world.store;
  const previews = await previewChanges(
    world.store,
    world.clock,
    sqls.map((sql) => world.change(sql)),
  );
  expect(world.store.revision).toBe(revision);
  return previews.flat();
}

const messages = ({ problems }) => problems.map(({ message }) => message);

test("tells the steps, what they scan and what they destroy", async () => {
  const [found] = await preview("ALTER TABLE t DROP memo, ADD INDEX (v)");
  expect(found).toMatchObject({ rowsToScan: 4, problems: [], destroys: ["column shop.t.memo"] });
  expect(found.bytesNeeded).toBeGreaterThan(0);
  const marked = found.steps.filter((step) => step.scans || step.pointOfNoReturn);
  expect(marked.map(({ state }) => state)).toEqual(["WriteReorg", "Public"]);
});

test("names every row that does not fit", async () => {
  const [found] = await preview("ALTER TABLE t MODIFY v TINYINT NOT NULL");
  expect(messages(found)).toEqual([expect.stringMatching(/NULL.*id=3/), expect.stringMatching(/Out of range.*id=4/)]);
});

test("finds duplicates that only an earlier change's conversion makes", async () => {
  const found = await preview("ALTER TABLE t MODIFY v INT", "CREATE UNIQUE INDEX by_v ON t (v)");
  expect(found.map(messages)).toEqual([[], [expect.stringMatching(/'7'.*\(id=1\) and \(id=2\)/)]]);
});

test("sees no rows in a table that an earlier statement empties, and stops at one that cannot be planned", async () => {
  const found = await preview("TRUNCATE t; ALTER TABLE t MODIFY v INT NOT NULL; DROP TABLE nope; DROP TABLE t");
  expect(found.map(({ problems }) => problems[0]?.code)).toEqual([undefined, undefined, 1051]);
});
