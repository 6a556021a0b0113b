// A real replica's lag during a copy, by a heartbeat of the benchmark's own.
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../support/wait.js";
import { undoing } from "../cleanup.js";
import { atMost, duration, type Row } from "../report.js";
import { apply } from "../servers/apply.js";
import { type BenchServer, kinds, onFreshTable, rowsFor, type Replica, withServer } from "../servers/server.js";

const limitMs = 1000;
const beatMs = 50;

export async function replicaLag(): Promise<Row[]> {
  const rows: Row[] = [];
  // MariaDB runs here as it ships, with no binary log.
  for (const kind of kinds.filter((one) => one !== "MariaDB")) {
    const row = await withServer(kind, async (server) => {
      await server.database.query("CREATE TABLE beat (at bigint PRIMARY KEY)");
      const replica = await server.startReplica();
      return undoing(replica.stop, () => withAndWithoutLimit(server, replica));
    });
    rows.push(row);
  }
  return rows;
}

async function withAndWithoutLimit(server: BenchServer, replica: Replica): Promise<Row> {
  const copy = (flags: string[]) =>
    onFreshTable(server, rowsFor(server), () =>
      withLongestLag(server, replica, () => apply(server, server.widen, flags)),
    );
  const [freeLagMs] = await copy([]);
  const [lagMs, { ms }] = await copy(["--max-replica-lag", `${limitMs}ms`, ...replica.flags]);
  return {
    measure: `${server.kind}: a replica's longest lag, against \`maxReplicaLag\``,
    measured: `${duration(lagMs)} against ${duration(limitMs)}, in a copy of ${duration(ms)}; ${duration(freeLagMs)} with no limit`,
    ...atMost(lagMs / limitMs, 2),
  };
}

/** Lag is the age of the oldest committed beat that the replica has yet to show. It is watched until it has caught up. */
async function withLongestLag<T>(
  server: BenchServer,
  replica: Replica,
  action: () => Promise<T>,
): Promise<[number, T]> {
  const shown = async () => Number(await replica.database.value("SELECT max(at) FROM beat").catch(() => 0));
  const [writer, beats] = [await server.database.connect(), []];
  const beat = async () => {
    const at = Date.now();
    await writer.query(`INSERT INTO beat VALUES (${at})`);
    beats.push({ at, committed: Date.now() });
    return at;
  };
  const caughtUp = async () => {
    const at = await beat();
    await waitFor("the replica", async () => (await shown()) >= at, { timeoutMs: 600_000 });
  };
  await caughtUp();

  const reader = await replica.database.connect();
  let [isOver, longestMs] = [false, 0];
  const repeat = async (task: () => Promise<unknown>) => {
    for (; !isOver; await sleep(beatMs)) await task();
  };
  const look = async () => {
    const [now, reply] = [Date.now(), await reader.query("SELECT max(at) AS at FROM beat")];
    const latest = Number((reply.rows ?? reply[0])[0].at);
    longestMs = Math.max(longestMs, now - (beats.find(({ at }) => at > latest)?.committed ?? now));
  };
  const measured = async () => {
    const result = await action();
    const last = beats.at(-1).at;
    await waitFor("the replica", async () => (await shown()) > last, { timeoutMs: 600_000 });
    return result;
  };
  const [result] = await Promise.all([measured().finally(() => (isOver = true)), repeat(beat), repeat(look)]);
  await Promise.all([writer.end(), reader.end()]);
  return [longestMs, result];
}
