// Faults of the operator, its Jobs and its Secrets. Each strikes a copy on every server at once.
import { describe, expect, test } from "@jest/globals";
import { condition, get, list, waitForResource } from "../../support/api.js";
import { operatorSelector } from "../../support/cluster.js";
import { freeze, kill, restartsOf, thaw, waitForRestart } from "../../support/faults.js";
import { clusterEnv, kubectl } from "../../support/kubectl.js";
import { canReachHost, offerToPods } from "../../support/offer-to-pods.js";
import { hasCopied, hasReason, ServerCluster } from "../../support/server-cluster.js";
import { run } from "../../support/tools.js";
import { waitFor } from "../../support/wait.js";
import { killLeader, leaderWithStandby } from "../faults/operator.js";
import { waitForSuccessor } from "../faults/workers.js";
import { kinds } from "./kinds.js";
import { useServer } from "./scene.js";

const timeoutMs = 300_000;

/** A key is being widened, so slowly that it cannot end before `hurry`. */
async function copying(scene) {
  const { kind, database, board } = scene;
  const { host, port, close } = await offerToPods(board.port);
  scene.atEnd(close);
  const cluster = new ServerCluster(kind.engine, kind.urlAt(database, host, port), database.password);
  scene.atEnd(() => cluster.remove());
  await cluster.declare({ directBelow: 0 });
  const reorg = { workers: 1, maxRowsPerSecond: 8, yieldToClients: false };
  const name = await cluster.applyChange("widen", { sql: kind.widen, reorg });
  await cluster.waitForChange(name, hasCopied);

  const hurry = () => cluster.patchChange(name, { reorg: { maxRowsPerSecond: 0 } });
  return {
    scene,
    cluster,
    name,
    hurry,
    worker: async () => (await cluster.workers(name, 1))[0],
    async copiesMore() {
      const sofar = await scene.rowsDone();
      await waitFor("another batch", async () => (await scene.rowsDone()) > sofar);
      await scene.expectMidway();
    },
    async finish(options?) {
      await hurry();
      await cluster.waitForEnd(name);
      await scene.judge(kind.widen, options);
    },
  };
}

// Pods reach the test's servers only from the native node.
(canReachHost() ? describe : describe.skip)("a copy on each server ends intact", () => {
  const beginners = kinds.map(useServer);

  function testFault(name, inject, options?) {
    const strike = async () => {
      const copies = await Promise.all(beginners.map(async (begin) => copying(await begin(options))));
      await inject((task) => Promise.all(copies.map(task)), copies[0].cluster);
    };
    test(name, strike, timeoutMs);
  }

  const waitForNewOwner = ({ cluster }, leader) =>
    waitFor("a new owner", async () => (await cluster.leader()) !== leader);

  testFault("when the leader and every worker are killed", async (each, cluster) => {
    const leader = await leaderWithStandby(cluster);
    const workers = await each(({ worker }) => worker());
    await Promise.all([killLeader(leader), ...workers.map(({ metadata }) => kill(metadata.name))]);
    await each(({ scene }) => scene.expectMidway());
    await each((copy) => waitForNewOwner(copy, leader));
    await Promise.all(workers.map(waitForSuccessor));
    await each(({ finish }) => finish());
  });

  testFault("when its worker is frozen, and wakes once it has been given up", (each) =>
    each(async ({ scene, worker, copiesMore, finish }) => {
      const frozen = await worker();
      const { name } = frozen.metadata;
      await freeze(name);
      await scene.clients.goOn();
      await waitFor("the worker to be given up", async () => (await get("pods", name)).metadata.deletionTimestamp);
      await thaw(name);
      await waitForSuccessor(frozen);
      await copiesMore();
      await finish();
    }),
  );

  testFault("when the leader is frozen under the swap's lock, and wakes deposed", async (each, cluster) => {
    const leader = await leaderWithStandby(cluster);
    const restarts = await restartsOf(leader);
    await each(async ({ scene: { board, kind }, hurry }) => {
      board.stopAt({ requests: kind.requests.underSwapLock });
      await hurry();
      await board.stopped();
    });
    await freeze(leader);
    try {
      await each(async (copy) => {
        copy.scene.board.deliverReplies();
        await copy.scene.clients.goOn();
        await waitForNewOwner(copy, leader);
        await copy.cluster.waitForEnd(copy.name);
      });
    } finally {
      await thaw(leader);
    }
    await waitForRestart(leader, restarts);
    await each(({ finish }) => finish());
  });

  testFault("when there is no operator for a while, and no worker", async (each) => {
    const scale = (replicas) => kubectl("scale", "deployment/schemastep", `--replicas=${replicas}`);
    await scale(0);
    try {
      await waitFor("no operator", async () => (await list("pods", operatorSelector)).length === 0);
      await each(async ({ scene, name, copiesMore }) => {
        await copiesMore();
        await kubectl("delete", "job", "-l", `schemastep.io/change=${name}`, "--cascade=foreground");
        await scene.clients.goOn(100);
        await scene.expectMidway();
      });
    } finally {
      await scale(2);
    }
    await each(({ finish }) => finish());
  });

  testFault("when the password is rotated, and the Secret follows later", (each) =>
    each(async ({ scene, cluster, name, copiesMore, finish }) => {
      const [old, password] = [scene.database.password, `${scene.database.password}-next`];
      await scene.kind.setPassword(scene.database, password);
      scene.database = scene.database.as({ ...scene.database, password });
      scene.board.breakAll();
      const refused = await cluster.waitForChange(name, hasReason("AuthenticationFailed"));
      expect(condition(refused, "Ready").message).toContain("Correct the password, in the Secret");
      expect(JSON.stringify(refused)).not.toContain(old);
      await scene.clients.goOn();
      await cluster.setSecret({ password });
      await copiesMore();
      await finish();
    }),
  );

  testFault(
    "when its server fails over to a replica that is behind",
    (each) =>
      each(async ({ scene, copiesMore, finish }) => {
        const failOver = await scene.leaveReplicaBehind();
        await copiesMore();
        await failOver();
        await finish({ disturbsClients: true });
      }),
    { withReplica: true },
  );

  testFault("when a dump from its middle is restored after its end, once a person has asked for a retry", (each) =>
    each(async ({ scene, cluster, name, hurry, finish }) => {
      const restore = await scene.takeDump();
      await hurry();
      await cluster.waitForEnd(name);
      await restore();
      const stalled = await waitForResource("schemachanges", name, hasReason("UnknownJob"));
      expect(condition(stalled, "Stalled").message).toContain("retry");
      await scene.clients.goOn();
      await scene.expectMidway();
      await run(process.execPath, ["dist/cli.js", "retry", name], { env: clusterEnv });
      await finish();
    }),
  );
});
