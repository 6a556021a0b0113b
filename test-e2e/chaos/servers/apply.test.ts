// Faults of the process, the network and the server. `schemastep apply` has the operator's own owner and workers.
import { describe, expect, jest, test } from "@jest/globals";
import { startApply } from "./apply.js";
import { kinds } from "./kinds.js";
import { countVisit, useServer } from "./scene.js";

jest.setTimeout(300_000);

const commit = /COMMIT\b/;
const updateBatch = /visits \+ 1\s+WHERE \(/;

const momentsOn = ({ widen, requests }) => ({
  "as it adds its triggers": { sql: widen, requests: requests.addTriggers },
  "in a batch of the copy": { sql: widen, requests: requests.copyBatch, passes: 2 },
  "at the commit of a batch of the copy": { sql: widen, requests: [...requests.copyBatch, commit], passes: 1 },
  "under the swap's lock": { sql: widen, requests: requests.underSwapLock },
  "at the swap": { sql: widen, requests: requests.swap },
  "in a batch of an UPDATE": { sql: countVisit, requests: [updateBatch], passes: 2 },
  "at the commit of a batch of an UPDATE": { sql: countVisit, requests: [updateBatch, commit], passes: 1 },
});

/** The change can get no further until the test lets it. */
async function stoppedIn(scene, when) {
  const { sql, ...moment } = momentsOn(scene.kind)[when];
  scene.board.stopAt(moment);
  const apply = startApply(scene, sql);
  await scene.board.stopped(apply.explain);
  if (moment.passes) await scene.expectMidway();
  return { scene, apply, sql };
}

async function expectSuccess(apply) {
  const { code, output } = await apply.ended();
  expect(code === 0 || output).toBe(true);
}

async function expectFailure(apply, remedy) {
  expect(await apply.ended()).toEqual({ code: 1, output: expect.stringMatching(remedy) });
}

const servers = kinds.map((kind) => ({ name: kind.name, kind, begin: useServer(kind) }));

// On all servers at once, as it is mostly a wait.
test.each(["at the commit of a batch of the copy", "at the swap"])(
  "connections that fall silent %s are given up",
  async (when) => {
    const survive = async ({ begin }) => {
      const { scene, apply, sql } = await stoppedIn(await begin(), when);
      scene.board.silence();
      await expectSuccess(apply);
      await scene.judge(sql);
    };
    await Promise.all(servers.map(survive));
  },
);

describe.each(servers)("$name", ({ kind, begin }) => {
  const { widen } = kind;
  const stopped = async (when, options?) => stoppedIn(await begin(options), when);

  test.each(["in a batch of the copy", "under the swap's lock", "in a batch of an UPDATE"])(
    "killed %s: clients work with no owner, and the next goes on",
    async (when) => {
      const { scene, apply, sql } = await stopped(when);
      await apply.kill();
      scene.board.loseReplies();
      await scene.clients.goOn(20);
      await expectSuccess(startApply(scene, sql));
      await scene.judge(sql);
    },
  );

  test.each(["as it adds its triggers", "under the swap's lock", "in a batch of an UPDATE"])(
    "frozen %s: the server frees its locks, and it goes on when it wakes",
    async (when) => {
      const { scene, apply, sql } = await stopped(when);
      apply.freeze();
      scene.board.deliverReplies();
      await scene.meddle("SELECT id FROM accounts FOR UPDATE");
      apply.thaw();
      await expectSuccess(apply);
      await scene.judge(sql);
    },
  );

  test.each(["at the commit of a batch of the copy", "at the commit of a batch of an UPDATE", "at the swap"])(
    "a reply lost %s: nothing runs twice",
    async (when) => {
      const { scene, apply, sql } = await stopped(when);
      scene.board.loseReplies();
      await expectSuccess(apply);
      await scene.judge(sql);
    },
  );

  test.each(["in a batch of the copy", "under the swap's lock", "in a batch of an UPDATE"])(
    "the server killed %s, and restarted: the change goes on",
    async (when) => {
      const { scene, apply, sql } = await stopped(when);
      await scene.restartServer();
      await expectSuccess(apply);
      await scene.judge(sql, { disturbsClients: true });
    },
  );

  test.each([
    ["in a batch of the copy", "at the swap"],
    ["in a batch of an UPDATE", "at the commit of a batch of an UPDATE"],
  ])("fail-over to a replica that stopped %s, from a primary that died %s: the change goes on", async (when, death) => {
    const { scene, apply, sql } = await stopped(when, { withReplica: true });
    const failOver = await scene.leaveReplicaBehind();
    scene.board.deliverReplies();
    scene.board.stopAt(momentsOn(kind)[death]);
    await scene.board.stopped(apply.explain);
    await failOver();
    await expectSuccess(apply);
    await scene.judge(sql, { disturbsClients: true });
  });

  test.each(["in a batch of the copy", "in a batch of an UPDATE"])(
    "a dump taken %s is restored after the end: the change is finished again",
    async (when) => {
      const { scene, apply, sql } = await stopped(when);
      const restore = await scene.takeDump();
      scene.board.deliverReplies();
      await expectSuccess(apply);
      await restore();
      await scene.expectMidway();
      await expectSuccess(startApply(scene, sql));
      await scene.judge(sql);
    },
  );

  test("clients fill the log while no owner runs: the next rolls back", async () => {
    const { scene, apply } = await stopped("in a batch of the copy");
    await apply.kill();
    scene.board.loseReplies();
    // A gibibyte would take minutes to write, so the stored plan gets a cap of 107,374 bytes.
    const lowered = `replace(concat(plan), '"logCapBytes":1073741824', '"logCapBytes":107374')`;
    const plan = kind.engine === "postgres" ? `${lowered}::json` : lowered;
    await scene.database.query(`UPDATE ${kind.journalTable("jobs")} SET plan = ${plan} WHERE plan IS NOT NULL`);
    for (const note of ["a", "b", "c"]) await scene.meddle(`UPDATE accounts SET note = '${note}'`);
    await expectFailure(startApply(scene, widen), /has passed its cap.*(Run it again|Retry)/);
    await scene.judge("");
  });

  describe("someone else's statement stands, and the change rolls back", () => {
    const remedy = /altered.*(retry|Run) the change/;

    test.each(["ALTER TABLE accounts DROP note", "TRUNCATE accounts"])("%s during the copy", async (theirs) => {
      const { scene, apply } = await stopped("at the commit of a batch of the copy");
      await scene.meddle(theirs);
      scene.board.deliverReplies();
      await expectFailure(apply, remedy);
      await scene.judge("");
    });

    test.each(["ALTER TABLE accounts ADD extra int", "TRUNCATE accounts"])(
      "%s after the comparison",
      async (theirs) => {
        const scene = await begin();
        const endSnapshot = await scene.openSnapshot();
        const apply = startApply(scene, widen);
        await apply.says(/(swap waits|Waiting) for the transaction/);
        await scene.meddle(theirs);
        await endSnapshot();
        await expectFailure(apply, remedy);
        await scene.judge("");
      },
    );
  });
});
