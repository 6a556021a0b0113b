// What a copy costs the clients of a server, and they it.
import { waitFor } from "../../support/wait.js";
import { atMost, count, duration, type Row, timed } from "../report.js";
import { apply, startApply } from "../servers/apply.js";
import { type BenchServer, onEachServer, onFreshTable, rowsFor } from "../servers/server.js";
import { scaled } from "../settings.js";
import { combine, during, runFor, type Workload } from "../sysbench.js";

const threads = 8;
const triggerTurns = 3;

const writesTo = (server: BenchServer): Workload => ({
  script: "oltp_write_only",
  table: { database: server.database.name, rows: rowsFor(server) },
  threads,
});

export function besideClients(): Promise<Row[]> {
  return onEachServer(async (server) => {
    const { kind, login, database, widen } = server;
    const fresh = <T>(way: () => Promise<T>) => onFreshTable(server, rowsFor(server), way);
    const idle = await fresh(() => apply(server, widen));
    const { without, cost } = await costOfTriggers(server);
    const workload = { ...writesTo(server), rate: Math.round(without / 3) };
    const beside = (way: () => Promise<unknown>) =>
      fresh(async () => {
        const before = await runFor(login, workload, scaled(8, 2));
        return { before, ran: await during(login, workload, () => timed(way)) };
      });
    const ours = await beside(() => apply(server, widen));
    const blocking = await beside(() => database.query(widen));
    const [[clients, ms], [stalled]] = [ours.ran, blocking.ran];
    const [p99, usualP99] = [combine([clients]).p99Ms, combine([ours.before, blocking.before]).p99Ms];
    return [
      {
        measure: `${kind}: longest stall, against the blocking ALTER's`,
        measured: `${duration(clients.longestMs)} against ${duration(stalled.longestMs)}`,
        ...atMost(clients.longestMs / stalled.longestMs, 0.05),
      },
      {
        measure: `${kind}: clients' p99, against none running`,
        measured: `${duration(p99)} against ${duration(usualP99)} at ${count(workload.rate)}/s; ${clients.retried} retried`,
        ...atMost(p99 / usualP99, 3),
      },
      {
        measure: `${kind}: time beside them, against idle`,
        measured: `${duration(ms)} against ${duration(idle.ms)}`,
        ...atMost(ms / idle.ms, 4),
      },
      cost,
    ];
  });
}

/** Clients at full speed, in turns with and without a copy that has its triggers but next to no pace. */
async function costOfTriggers(server: BenchServer): Promise<{ without: number; cost: Row }> {
  const { kind, login, database, widen } = server;
  const run = () => runFor(login, writesTo(server), scaled(4, 1));
  await server.load(rowsFor(server));
  await run();
  const [plain, logged] = [[], []];
  for (let turn = 0; turn < triggerTurns; turn++) {
    plain.push(await run());
    const copy = startApply(server, widen, ["--max-rows-per-second", "1"]);
    await waitFor("the triggers", () => /WriteReorg/.test(copy.output()), { explain: copy.output });
    logged.push(await run());
    const { code, stderr } = await database.cli(["cancel", copy.name]);
    if (code !== 0) throw new Error(stderr);
    await copy.ended;
  }
  const [without, withThem] = [plain, logged].map((side) => combine(side).perSecond);
  const measured = `${count(withThem)} against ${count(without)} transactions/s`;
  return {
    without,
    cost: { measure: `${kind}: writes with our triggers, against none`, measured, ratio: withThem / without },
  };
}
