import { beforeEach, describe, expect, jest, test } from "@jest/globals";
import type { StepResult } from "../../../../../change/change.js";
import { dataKeys } from "../../../schema/keys.js";
import { prefixRange } from "../../../store/key-range.js";
import { useDatabase } from "../testing/database.js";

const db = useDatabase();
let changes = 0;

beforeEach(() =>
  db.sql.run("CREATE TABLE t (id INT PRIMARY KEY, k INT, KEY by_k (k))", "INSERT INTO t VALUES (1, 5), (2, 5), (3, 6)"),
);

/** Starts a change, and resolves once its owner's step has had that outcome. */
async function startUntil(sql: string, outcome: StepResult["outcome"]["kind"], holdBeforePublic = true) {
  const name = `change-${++changes}`;
  let ended!: Promise<StepResult>;
  const id = await new Promise((resolve) => {
    ended = db.fleet.apply({ name, sql, database: "shop", holdBeforePublic }, (step) => {
      if (step.outcome.kind === outcome) resolve(step.progress.statements[step.progress.current]!.jobId);
    });
  });
  return { name, id, ended };
}

const job = async (id: unknown) => (await db.sql.records(`ADMIN SHOW DDL JOBS WHERE job_id = ${id}`))[0];
const lastJob = async () => (await db.sql.records("ADMIN SHOW DDL JOBS 1"))[0]!;

describe("listing jobs", () => {
  test("a finished job has TiDB's columns, then ours", async () => {
    await db.sql.run("ALTER TABLE t ADD INDEX both_ways (k, id)");
    const shown = await lastJob();
    expect(Object.keys(shown).join(" ")).toBe(
      "JOB_ID DB_NAME TABLE_NAME JOB_TYPE SCHEMA_STATE SCHEMA_ID TABLE_ID ROW_COUNT CREATE_TIME START_TIME END_TIME STATE COMMENTS CHANGE_NAME CHANGE_PHASE ERROR QUERY CHANGE_EXPANDED",
    );
    expect(shown).toMatchObject({
      DB_NAME: "shop",
      TABLE_NAME: "t",
      JOB_TYPE: "add index",
      SCHEMA_STATE: "public",
      ROW_COUNT: "3",
      END_TIME: expect.stringMatching(/^20\d\d-\d\d-\d\d \d\d:\d\d:\d\d$/),
      STATE: "synced",
      CHANGE_PHASE: "Succeeded",
      ERROR: null,
    });
    expect(await db.sql.rows(`ADMIN SHOW DDL JOB QUERIES ${shown.JOB_ID}, 9999`)).toEqual([shown.QUERY]);
    expect(await db.sql.rows("ADMIN SHOW DDL JOB QUERIES LIMIT 1 OFFSET 1")).toEqual([
      expect.stringMatching(/^\d+\|CREATE TABLE t/),
    ]);
  });

  test("a change has succeeded only when all its statements have", async () => {
    await db.fleet.apply({
      name: "two",
      database: "shop",
      sql: "ALTER TABLE t ADD n INT; ALTER TABLE t ADD UNIQUE u (k)",
    });
    expect(await db.sql.records("ADMIN SHOW DDL JOBS WHERE CHANGE_NAME = 'two'")).toMatchObject([
      {
        STATE: "rollback done",
        SCHEMA_STATE: "none",
        CHANGE_PHASE: "Failed",
        ERROR: expect.stringContaining("Duplicate entry"),
      },
      { STATE: "synced", CHANGE_PHASE: "Failed", ERROR: null },
    ]);
    expect(await db.sql.rows("ADMIN SHOW DDL JOBS WHERE CHANGE_NAME = 'unheard-of'")).toEqual([]);
  });

  test("ten finished jobs are listed, but a WHERE searches them all", async () => {
    for (let n = 0; n < 11; n++) await db.sql.run(`CREATE TABLE many${n} (id INT)`);
    expect(await db.sql.rows("ADMIN SHOW DDL JOBS")).toHaveLength(10);
    expect(await db.sql.rows("ADMIN SHOW DDL JOBS WHERE table_name LIKE 'many%'")).toHaveLength(11);
    expect(await db.sql.rows("SELECT COUNT(*) FROM information_schema.ddl_jobs WHERE table_name LIKE 'many%'")).toEqual(
      ["11"],
    );
  });

  test("dropped data is listed until it is deleted", async () => {
    await db.sql.run("DROP INDEX by_k ON t");
    const query = `SELECT object, state, finished_time FROM information_schema.delete_queue WHERE job_id = ${(await lastJob()).JOB_ID}`;
    expect(await db.sql.rows(query)).toEqual(["index by_k of shop.t|waiting|NULL"]);
  });
});

describe("steering jobs", () => {
  const alter = "ALTER TABLE t ADD n INT, ADD INDEX by_n (n)";

  test("pause, resume and cancel give one result for each ID", async () => {
    const { sql } = db;
    const finished = (await lastJob()).JOB_ID;
    const { id, ended } = await startUntil(alter, "heldBeforePublic");
    expect(await sql.records("ADMIN SHOW DDL")).toMatchObject([
      {
        OWNER_ID: "schemastep-dev",
        SELF_ID: "node-1",
        QUERY: alter,
        RUNNING_JOBS: expect.stringContaining(`ID:${id},`),
      },
    ]);
    expect(await sql.rows(`ADMIN PAUSE DDL JOBS ${id}, ${finished}, 9999`)).toEqual([
      `${id}|successful`,
      expect.stringContaining("error: [ddl:8260]"),
      expect.stringContaining("9999|error: [ddl:8224]"),
    ]);
    expect(await job(id)).toMatchObject({ STATE: "paused", SCHEMA_STATE: "write reorganization", END_TIME: null });
    expect(await sql.rows(`ADMIN RESUME DDL JOBS ${id}`)).toEqual([`${id}|successful`]);
    expect(await job(id)).toMatchObject({ STATE: "running" });
    expect(await sql.rows(`ADMIN CANCEL DDL JOBS ${finished}, ${id}`)).toEqual([
      expect.stringContaining("error: [ddl:8225]"),
      `${id}|successful`,
    ]);
    expect((await ended).progress.error?.code).toBe(8214);
    expect(await job(id)).toMatchObject({ STATE: "rollback done", CHANGE_PHASE: "Cancelled" });
  });

  test("a cancel past the point of no return is refused, and not recorded", async () => {
    const reader = await db.connect({}, 1);
    await reader.run("BEGIN", "SELECT * FROM t WHERE id = 1");
    const { id, ended } = await startUntil("ALTER TABLE t DROP INDEX by_k", "waitingForNodes", false);
    const steer = jest.spyOn(db.fleet, "steer");
    expect(await db.sql.rows(`ADMIN CANCEL DDL JOBS ${id}`)).toEqual([
      expect.stringMatching(/8226.*point of no return/),
    ]);
    expect(steer).not.toHaveBeenCalled();
    steer.mockRestore();
    await reader.run("COMMIT");
    expect((await ended).progress.phase).toBe("Succeeded");
  });

  test("ALTER passes on settings that are in range", async () => {
    const { sql } = db;
    const { id, name, ended } = await startUntil(alter, "heldBeforePublic");
    const steer = jest.spyOn(db.fleet, "steer");
    expect(await sql.error(`ADMIN ALTER DDL JOBS ${id} THREAD = 0`)).toMatch(/^1231 THREAD .* 1 to 256/);
    await sql.run(`ADMIN ALTER DDL JOBS ${id} THREAD = 8, BATCH_SIZE = 64, MAX_ROWS_PER_SECOND = 0`);
    expect(steer.mock.calls).toEqual([[name, { reorg: { workers: 8, batchSize: 64, maxRowsPerSecond: 0 } }]]);
    steer.mockRestore();
    await sql.run(`ADMIN CANCEL DDL JOBS ${id}`);
    await ended;
    expect(await sql.error(`ADMIN ALTER DDL JOBS ${id} THREAD = 1`)).toMatch(/^8225 /);
  });

  test("what is not yet Public can be neither named, nor used, nor seen", async () => {
    const { sql } = db;
    const { id, ended } = await startUntil("ALTER TABLE t ADD n INT, ADD INDEX later (k, id)", "heldBeforePublic");
    await sql.run("INSERT INTO t VALUES (4, 7)");
    expect(await sql.rows("SELECT * FROM t WHERE id = 4")).toEqual(["4|7"]);
    expect(await sql.error("UPDATE t SET n = 1")).toMatch(/^1054 /);
    expect(await sql.error("SELECT id FROM t USE INDEX (later)")).toMatch(/^1176 /);
    expect((await sql.explain("SELECT id FROM t WHERE k = 7")).possible_keys).toBe("by_k");
    expect((await sql.records("SHOW INDEX FROM t")).map(({ Key_name }) => Key_name)).toEqual(["PRIMARY", "by_k"]);
    expect(await sql.rows("DESCRIBE t")).toHaveLength(2);
    await sql.run(`ADMIN CANCEL DDL JOBS ${id}`);
    await ended;
  });
});

describe("ADMIN CHECK", () => {
  test("passes a sound table with its figures", async () => {
    expect((await db.sql.run("ADMIN CHECK TABLE t")).info).toBe("shop.t: 3 rows, 3 entries in by_k");
    expect(await db.sql.error("ADMIN CHECK INDEX t nope")).toMatch(/^1176 /);
  });

  test("counts faults and names a row", async () => {
    const { store } = db.fleet;
    const table = Number((await lastJob()).TABLE_ID);
    const indexes = prefixRange(dataKeys.index(table, 0).slice(0, -4));
    const [first] = (await store.read([{ range: indexes }])).results[0]!.entries;
    await store.commit({ guards: [], writes: [{ kind: "delete", key: first!.key }] });
    for (const subject of ["TABLE t", "INDEX t BY_K"]) {
      expect(await db.sql.error(`ADMIN CHECK ${subject}`)).toMatch(
        /^8223 .*shop\.t: 1 missing, in 3 rows.*lacks row \(id=1\)/,
      );
    }
  });
});
