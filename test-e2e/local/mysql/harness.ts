// The one harness for every case: a twin on which the server's own client ran the same writes and the same SQL is the judge.
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import {
  type Flavour,
  flavours,
  startServer,
  type TestDatabase,
  type TestServer,
} from "../../support/mysql-database.js";
import { isOver, withOwner } from "../../support/server-owner.js";
import type { Case } from "./cases.js";

/** Runs `tests` on each server. */
export function onEachServer(
  tests: (server: () => TestServer, flavour: Flavour) => void,
  flags: (flavour: Flavour) => string[] = () => [],
) {
  describe.each(flavours)("%s", (flavour) => {
    let server: TestServer;
    beforeAll(async () => void (server = await startServer(flavour, flags(flavour))));
    afterAll(() => server.stop());
    tests(() => server, flavour);
  });
}

/** A database, a client of it, and a twin that gets the same writes when it is asked to judge. */
export async function withTwin(server: TestServer, schema: string, write?: (n: number) => string) {
  const database = await server.createDatabase(schema);
  const [twin, client] = await Promise.all([database.twin(schema), database.connect()]);
  // As the server's own client has it.
  await client.query("SET NAMES utf8mb4");
  const writes: string[] = [];
  let written = 0;
  return {
    database,
    client,
    async write(sql = write(++written)) {
      writes.push(sql);
      await client.query(sql);
    },
    async expectTwinAfter(sql: string) {
      await twin.script([...writes.splice(0), sql].join(";\n"));
      const [found, wanted] = await Promise.all([database.dump(), twin.dump()]);
      expect(found).toBe(wanted);
      expect(await scratchDatabases(database)).toEqual([]);
    },
  };
}

export async function scratchDatabases(database: TestDatabase) {
  return database.query(
    "SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME LIKE CONCAT('schemastep\\_', LEFT(SHA2(DATABASE(), 256), 8), '%')",
  );
}

const wayNames = {
  orphans: "look",
  INSTANT: "instant",
  "reads no row": "in place",
  "builds the index": "index",
  rebuilds: "rebuild",
  "takes the place": "copy",
  "in batches": "batches",
  "as written": "as written",
};

export function waysOf(statements: readonly { steps: readonly { summary: string }[] }[]): string {
  const wayOf = ({ steps }) =>
    Object.entries(wayNames).flatMap(([mark, way]) => (steps.some(({ summary }) => summary.includes(mark)) ? way : []));
  return statements
    .map((statement) => wayOf(statement).join(" "))
    .filter(Boolean)
    .join(", ");
}

/** A hundred rows to a batch, and a rest after each, in which the worker dies. */
const reorg = { workers: 1, maxRowsPerSecond: 400 };

/** Whether clients still meet the old schema. */
const isBeforeCommit = ({ progress: { statements } }) =>
  !statements.some(({ steps }) =>
    steps.some(({ state, summary }) => /Public|Absent/.test(state) && !/later statements|nothing to do/.test(summary)),
  );

export function judge(cases: readonly Case[]) {
  onEachServer((server) => {
    test.each(cases.map((one) => [one.name, one]))(
      "%s",
      async (_, { schema, sql, ways, write: nth, allow = [] }: Case) => {
        const { database, client, write, expectTwinAfter } = await withTwin(server(), schema, nth);
        const request = { name: "change", sql, allow, reorg };
        const wanted = typeof ways === "string" ? ways : ways[server().isMariadb ? 1 : 0];

        // `plan` knows its way. It leaves nothing when it is cancelled after any step.
        await withOwner(database, async ({ owner, fleet, run, inch }) => {
          const previews = await owner.preview(request, fleet);
          expect(previews.flatMap(({ problems }) => problems)).toEqual([]);
          expect(waysOf(previews)).toBe(wanted);
          for (let steps = 1, result; result?.outcome.kind !== "heldBeforePublic"; steps++) {
            const held = { ...request, attempt: `cancel ${steps}`, holdBeforePublic: true, reorg: {} };
            let taken = 0;
            do result = await inch(held);
            while (!isOver(result) && !(result.outcome.kind === "advanced" && ++taken === steps));
            expect(result.progress.error).toBeUndefined();
            await write();
            expect((await run({ ...held, cancel: true })).progress.phase).toBe("Cancelled");
          }
        });
        await expectTwinAfter("");

        // It succeeds with a write and a new owner after every step, and new workers after every batch.
        let result;
        do {
          result = await withOwner(database, async ({ inch }) => {
            let last = await inch(request);
            while (last.outcome.kind === "waitingForServer") last = await inch(request);
            return last;
          });
          if (isBeforeCommit(result)) await write();
        } while (!isOver(result));
        expect(result.progress.error).toBeUndefined();
        expect(result).toMatchObject({ outcome: { kind: "finished" }, progress: { phase: "Succeeded" } });
        expect(
          waysOf(
            result.progress.statements.filter(
              (one, at, all) => JSON.stringify(one.steps) !== JSON.stringify(all[at - 1]?.steps),
            ),
          ),
        ).toBe(wanted);
        client.destroy();
        await expectTwinAfter(sql);
      },
    );
  });
}
