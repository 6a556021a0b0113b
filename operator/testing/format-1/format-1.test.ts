// If a test here fails, this build cannot use stores that are in service. Mend the build, never the archive.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { afterEach, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { runBackfill } from "../../engines/builtin/ddl/backfill/worker.js";
import { readDeleteQueue, readQueue } from "../../engines/builtin/ddl/job-reader.js";
import { claimOwner } from "../../engines/builtin/ddl/owner.js";
import { keysUnder } from "../../engines/builtin/ddl/testing/index-build.js";
import { World } from "../../engines/builtin/ddl/testing/world.js";
import { drain } from "../../engines/builtin/feed/testing/drain.js";
import { startNode } from "../../engines/builtin/node/node.js";
import { collectRows } from "../../engines/builtin/node/result.js";
import { putRecord } from "../../engines/builtin/schema/record.js";
import { storedFormat } from "../../engines/builtin/schema/stored-catalog.js";
import { formatValue } from "../../engines/builtin/schema/types/format.js";
import { systemClock } from "../../change/clock.js";
import { checkTable } from "../../engines/builtin/table/checker.js";
import { archivePath, unpack } from "./archive.js";
import { collations, textsFor, typedValues } from "./contents.js";

const archive = readFileSync(archivePath);
let original, store, node;

beforeAll(async () => void (original = await unpack(archive)));
beforeEach(() => void (store = original.clone()));
afterEach(async () => {
  await node?.close();
  node = undefined;
});

async function query(sql: string) {
  node ??= await startNode({ name: "node", store, clock: systemClock, leaseMs: () => 60_000, onReport() {} });
  const result = await node.openSession({ database: "shop" }).query(sql);
  if (result.kind === "ok") return [];
  const text = (value, at) => formatValue(result.columns[at].type, value, "+00:00")?.toString("latin1") ?? null;
  return (await collectRows(result.rows)).map((row) => row.map(text));
}

async function lines(sql: string) {
  return (await query(sql)).map((row) => row.join()).join(" | ");
}

async function takeOver() {
  const world = await World.create();
  world.restore(store);
  await world.failOver();
  return world;
}

test("the archive is the one that was released", () => {
  expect(createHash("sha256").update(archive).digest("hex")).toBe(
    "185d9d152c67863e8dd691ced3aa8fa790968cdac1960f9edffe61e50b4ac993",
  );
});

describe("a node", () => {
  test("reads every type", async () => {
    expect(await query("SELECT * FROM types")).toEqual([
      ["1", ...typedValues.map(([, low]) => low)],
      ["2", ...typedValues.map(([, , high]) => high)],
      ["3", ...typedValues.map(() => null)],
    ]);
  });

  test.each(collations)("finds text by its index under %s", async (collation) => {
    const column = `c${collations.indexOf(collation)}`;
    for (const [at, text] of textsFor(collation).entries()) {
      const found = await query(`SELECT id, ${column} FROM texts FORCE INDEX (${column}) WHERE ${column} = '${text}'`);
      expect(found).toEqual([[String(at + 1), text]]);
    }
  });

  test("keeps to keys and checks", async () => {
    expect(await lines("SELECT * FROM compound")).toBe(
      "East,2024-01-01,7,xyzzy,0.00 | north,2024-01-02,,, | north,2024-01-01,1,first,9.50",
    );
    const insert = (row) => query(`INSERT INTO compound VALUES (${row})`);
    await expect(insert("'NORTHERN', '2024-01-01', 2, '', 1")).rejects.toThrow("compound.PRIMARY");
    await expect(insert("'west', '2024-01-01', 1, '', 9.5")).rejects.toThrow("compound.pair");
    await expect(insert("'west', '2024-01-01', 4, 'y', 1")).rejects.toThrow("'sane'");
    await insert("'west', '2024-01-01', 4, 'x', 1");
  });

  test("marks what it changes under a Fast build, for an owner of that release", async () => {
    const counts = () => Promise.all(["i", "m"].map((area) => keysUnder({ store }, area)));
    const [entries, marks] = await counts();
    await query("INSERT INTO long_table VALUES (0, 5)");
    expect(await counts()).toEqual([entries, marks + 1]);
  });

  test("goes on from the counters, and gives old rows their original defaults", async () => {
    await query("INSERT INTO heap VALUES (9, 'new', 2)");
    expect(await lines("SELECT * FROM heap")).toBe("2,twin,1 | 2,twin,1 | ,late,1 | 9,new,2");
    await query("UPDATE counted SET n = 'two' WHERE n = '2'");
    await query("INSERT INTO counted (n, seen) VALUES ('4', NULL)");
    expect(await lines("SELECT * FROM counted")).toBe(
      "100,1,5,2030-01-01 00:00:00 | 101,two,5,2030-01-01 00:00:00 | 103,4,6,",
    );
  });
});

test("every index entry is what this build would write", async () => {
  const { catalog } = await (await takeOver()).node();
  const tables = catalog.tables(catalog.database("shop").id);
  const reports = await Promise.all(tables.map((table) => checkTable(store, table)));
  expect(reports.flatMap(({ examples }) => examples)).toEqual([]);
  expect(reports.flatMap(({ indexes }) => indexes).length).toBeGreaterThan(130);
});

test("a feed resumes from its checkpoint", async () => {
  expect(await drain(store, { name: "audit" })).toMatchObject([
    { type: "UPDATE", table: "heap", data: [{ n: null, note: "late" }] },
    { isDdl: true, table: "heap", sql: expect.stringContaining("extra") },
  ]);
});

describe("an owner", () => {
  const written = "2,21,2 | 3,30,3 | 4,40,";
  /** By the start of a change's name, which is also its table's: how it ends, the rows, and part of the definition. */
  const endings = {
    fast: ["Succeeded", written, /UNIQUE KEY `by_k`.*KEY `by_v`/s],
    guarded: ["Succeeded", written, /UNIQUE KEY `by_k`/],
    addcolumn: ["Succeeded", "2,21,2,5 | 3,30,3,5 | 4,40,,5", /`c` int NOT NULL/],
    convert: ["Succeeded", "2,21,2.0 | 3,30,3.0 | 4,40,", /`v` decimal\(4,1\).*KEY `old`/s],
    notnull: ["Succeeded", written, /`k` int NOT NULL/],
    check: ["Succeeded", written, /CONSTRAINT `small`/],
    dropcolumn: ["Succeeded", "2,21 | 3,30 | 4,40", /PRIMARY KEY \(`id`\)\n/],
    dropindex: ["Succeeded", written, /PRIMARY KEY \(`id`\)\n/],
    truncate: ["Succeeded", "4,40,", /KEY `old`/],
    cancelled: ["Cancelled", written, /\(`id`\),\s+KEY `old` \(`v`\)\n/],
    failed: ["Failed", written, /`v` int DEFAULT NULL/],
    behind: ["Succeeded", "2,21,9 | 3,30,9 | 4,40,9", /UNIQUE KEY `by_k`/],
  };

  test("finds changes stopped at every kind of place", async () => {
    const places = (await readQueue(store)).map((job) => {
      const state = job.history.at(-1)?.state ?? job.startingState;
      return [job.change, job.phase, state, job.run?.scan && "scan", job.run?.hold && "hold"].filter(Boolean).join(" ");
    });
    const running = (name, states) => states.split(" ").map((state, at) => `${name}_${at + 1} Running ${state}`);
    expect(places).toEqual([
      "workers Running WriteReorg scan",
      ...running("fast", "DeleteOnly WriteOnly WriteReorg WriteReorg Public"),
      ...["guarded", "addcolumn", "convert"].flatMap((name) => running(name, "DeleteOnly WriteOnly WriteReorg Public")),
      ...["notnull", "check"].flatMap((name) => running(name, "WriteOnly WriteReorg Public")),
      ...running("dropcolumn", "WriteOnly DeleteOnly DeleteReorg Absent"),
      ...["dropindex", "droptable", "dropdatabase"].flatMap((name) => running(name, "WriteOnly DeleteOnly Absent")),
      ...["truncate", "rename"].flatMap((name) => running(name, "Public")),
      ...["fast", "guarded", "convert"].map((name) => `${name}_scanning Running WriteReorg scan`),
      "fast_merging Running WriteReorg",
      "fast_ready Running WriteReorg",
      ...["WriteReorg", "WriteOnly", "DeleteOnly", "Absent"].map((state, at) => `cancelled_${at} RollingBack ${state}`),
      "failed_1 RollingBack WriteReorg",
      "convert_held Running WriteReorg hold",
      "behind_paused Paused WriteReorg scan",
      "queued Queued Public",
      "queued Queued Absent",
    ]);
  });

  test("finishes them all, and leaves nothing behind", async () => {
    const world = await takeOver();
    const requests = await world.owner.unfinishedChanges();
    const endingOf = (name) => endings[name.split("_")[0]];
    expect(requests).toHaveLength(52);
    for (const request of requests) {
      const { phase } = await world.finish(request);
      expect([request.name, phase]).toEqual([request.name, endingOf(request.name)?.[0] ?? "Succeeded"]);
    }
    await world.expectSound();
    expect([(await world.node()).catalog.format, await keysUnder(world, "p")]).toEqual([1, 0]);

    for (const { name } of requests.filter(({ name }) => endingOf(name))) {
      const [, rows, definition] = endingOf(name);
      expect([name, await lines(`SELECT * FROM ${name}`)]).toEqual([name, rows]);
      expect(await lines(`SHOW CREATE TABLE ${name}`)).toMatch(definition);
    }
    expect(await lines("SELECT COUNT(*) FROM long_table FORCE INDEX (k) WHERE k = 1")).toBe("101");
    expect(await lines("SELECT * FROM rename_1_renamed")).toBe("1,10,1 | 2,20,2 | 3,30,3");
    expect(await lines("SHOW TABLES")).not.toContain("droptable");
    expect(await lines("SHOW DATABASES")).not.toContain("dropdatabase");
    const told = (await drain(store, { name: "audit" })).filter(({ isDdl }) => isDdl).map(({ table }) => table);
    expect(told).toEqual(expect.arrayContaining(["long_table", "convert_held", "behind_paused"]));
  });

  test.each([
    ["fast_scanning", true],
    ["fast_merging", true],
    ["fast_ready", false],
  ])("starts %s anew, and says so: %s", async (name, isRestarted) => {
    const world = await takeOver();
    const request = (await world.owner.unfinishedChanges()).find((one) => one.name === name);
    const [{ notes, backfill }] = (await world.finish(request)).statements;
    const restarted = [[{ code: 1105, message: expect.stringContaining("started anew") }], "Transactional"];
    expect([notes, backfill.mode]).toEqual(isRestarted ? restarted : [[], "Fast"]);
  });

  test("finishes a build that it finds in a store which has been raised since", async () => {
    const world = await takeOver();
    await world.owner.keepHouse({ ...world.fleet, minFormat: 2 });
    for (const request of await world.owner.unfinishedChanges()) await world.finish(request);
    await world.apply("ALTER TABLE long_table ADD INDEX packed (k, id)", { name: "packed" });
    expect(await keysUnder(world, "p")).toBeGreaterThan(5);
    await world.expectSound();
  });

  test("brings back a table whose deletion is pending", async () => {
    expect((await readDeleteQueue(store)).map(({ description }) => description)).toContain("table shop.dropped");
    await (await takeOver()).apply("FLASHBACK TABLE dropped", { name: "undo" });
    expect(await lines("SELECT * FROM dropped")).toBe("7");
  });

  test("recognises a statement of its history, and does not run it again", async () => {
    const world = await takeOver();
    const progress = await world.finish(world.change("create database `shop`; DROP TABLE heap", { name: "change-1" }));
    expect(progress).toMatchObject({ phase: "Succeeded", statements: [{ jobId: 1 }, { sql: "DROP TABLE heap" }] });
  });
});

describe("a newer format", () => {
  const newer = storedFormat + 1;

  test.each([
    ["an owner", () => claimOwner(store, { identity: "owner", clock: systemClock })],
    ["a node", () => query("INSERT INTO heap VALUES (1, '', 1)")],
    ["a worker", async () => runBackfill(store, { jobId: (await readQueue(store))[0].id, range: 0 })],
    ["a feed", () => drain(store, { name: "audit" })],
  ])("is refused by %s, which writes nothing", async (_, start) => {
    await store.commit({ guards: [], writes: [putRecord("cv", { format: newer, version: 10_000, stamp: "newer" })] });
    const { revision } = store;
    await expect(start()).rejects.toThrow(
      `This store has format ${newer}, and this build of schemastep reads formats up to ${storedFormat}. ` +
        "Nothing was changed. Run the release that wrote it, or a later one.",
    );
    expect(store.revision).toBe(revision);
  });
});
