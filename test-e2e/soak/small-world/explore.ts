// Every schedule. The points are not listed anywhere: each writer is moved on until its point no longer comes.
import { Tally } from "../../../operator/testing/simulation/tally.js";
import { Lanes } from "../servers/lanes.js";
import type { SoakServer } from "../servers/server.js";
import { runSchedule } from "./schedule.js";

/** With a `stride` above 1, it takes only a sample. */
export async function explore(product, server: SoakServer, { stride = 1 } = {}) {
  const [tally, failures, seen] = [new Tally(), [], new Set<string>()];
  const lanes = new Lanes(server);

  /** Gives whether the slow writer's point ever came. */
  const moveQuickWriter = async (isReversed: boolean, slowCommitsAt: number) => {
    let hasSlowReached = false;
    for (let quickWritesAt = 0; ; quickWritesAt += stride) {
      const schedule = { isReversed, slowCommitsAt, quickWritesAt };
      const reached = await lanes
        .use((lane) => runSchedule(product, lane, schedule))
        .catch((error) => void failures.push(`${JSON.stringify(schedule)} failed on ${server.name}: ${error.message}`));
      if (!reached) return false;
      hasSlowReached ||= reached.slow !== undefined;
      const name = `${isReversed} ${reached.slow} ${reached.quick}`;
      if (!seen.has(name)) {
        tally.add("schedules");
        if (reached.isOutOfOrder) tally.add("schedules: the later writer commits first");
        if (reached.slow === undefined) tally.add("schedules: the swap waits for a writer");
        if (reached.points[reached.quick] === "under the lock") tally.add("schedules: a writer waits for the swap");
      }
      seen.add(name);
      if (reached.quick === undefined) return hasSlowReached;
    }
  };
  const moveSlowWriter = async (isReversed: boolean) => {
    for (let point = 0; await moveQuickWriter(isReversed, point); point += stride);
  };
  await Promise.all([false, true].map(moveSlowWriter)).finally(() => lanes.close());
  return { tally, failures };
}
