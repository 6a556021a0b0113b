// The one harness for every case: a twin on which psql ran the same writes and the same SQL is the judge.
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { runsOn, startServer } from "../../support/postgres.js";
import { isOver, planText, withOwner } from "../../support/server-owner.js";
import { cases } from "./cases.js";

/** A hundred rows to a batch, and a rest after each, in which the worker dies. */
const reorg = { workers: 1, maxRowsPerSecond: 400 };

/** Whether clients still meet the old schema. */
const isBeforeCommit = ({ progress: { current, statements } }) =>
  current === 0 && statements[0].phase !== "Succeeded" && !statements[0].steps.some(({ state }) => state === "Public");

/** Each step writes to the journal last, which is the moment to see what it has read under which lock. */
const forbidLockedScans = `
  CREATE FUNCTION schemastep.forbid() RETURNS trigger LANGUAGE plpgsql AS $$ DECLARE scanned name; BEGIN
    SELECT relname INTO scanned FROM pg_stat_xact_user_tables JOIN pg_locks ON relation = relid AND pid = pg_backend_pid()
    WHERE schemaname !~ '^schemastep' AND seq_tup_read >= 100 AND mode ~ '^(Share|ShareRowExclusive|AccessExclusive)Lock';
    IF FOUND THEN RAISE 'table % was read under a lock', scanned; END IF;
    RETURN NULL;
  END $$;
  CREATE TRIGGER forbid AFTER UPDATE ON schemastep.owner EXECUTE FUNCTION schemastep.forbid()`;

export function judgeCasesOn(version: number) {
  let server;
  beforeAll(async () => (server = await startServer(version, { auth: "trust" })));
  afterAll(() => server.stop());

  const isDue = ({ since = 15 }, row) => since === version || (since < version && runsOn(version, row));
  test.each(cases.filter(isDue).map((one) => [one.name, one]))(
    "%s",
    async (_, { schema, sql, write, allow = [], since = 15 }) => {
      const database = await server.createDatabase(schema);
      const twin = await database.twin();
      const client = await database.connect();
      const writes = [];
      let written = 0;
      const writeOnce = async () => {
        writes.push(write(++written));
        await client.query(writes.at(-1));
      };
      const expectTwinAfter = async (script) => {
        await twin.psql(`${writes.splice(0).join(";\n")};\n${script}`);
        const [found, wanted] = await Promise.all([database.dump(), twin.dump()]);
        expect(found).toBe(wanted);
      };
      const request = { name: "change", sql, allow, reorg };

      // Its plan is the golden one. It leaves nothing when it is cancelled after any step, or fails at the very end.
      await withOwner(database, async ({ owner, fleet, run, inch }) => {
        const previews = await owner.preview(request, fleet);
        if (version === since) expect(planText(previews)).toMatchSnapshot();
        // To save time, a newer server is cancelled only where there is most to take back.
        for (
          let steps = version === since ? 1 : Infinity, result;
          result?.outcome.kind !== "heldBeforePublic";
          steps++
        ) {
          const held = { ...request, attempt: `cancel ${steps}`, holdBeforePublic: true, reorg: {} };
          let taken = 0;
          do result = await inch(held);
          while (!isOver(result) && !(result.outcome.kind === "advanced" && ++taken === steps));
          expect(result.progress.error).toBeUndefined();
          await writeOnce();
          expect((await run({ ...held, cancel: true })).progress.phase).toBe("Cancelled");
        }
        if (
          previews.some(
            ({ stage, inBatches, asWritten }) => stage > 1 || inBatches || /stops no client/.test(asWritten),
          )
        )
          return;
        const failing = { ...request, reorg: {}, sql: sql.replace(/(COMMIT;)?$/, "\n; SELECT 1 / 0") };
        expect((await run(failing)).progress.error?.sqlState).toBe("22012");
      });
      await expectTwinAfter("");

      // It succeeds with a write and a new owner after every step, and new workers after every batch.
      await client.query(forbidLockedScans);
      let result;
      do {
        result = await withOwner(database, async ({ inch }) => {
          const first = await inch(request);
          return first.outcome.kind === "waitingForServer" ? inch(request) : first;
        });
        if (isBeforeCommit(result)) await writeOnce();
      } while (!isOver(result));
      expect(result).toMatchObject({ outcome: { kind: "finished" }, progress: { phase: "Succeeded" } });
      await client.end();
      await expectTwinAfter(sql);
    },
  );
}
