// An owner in this process, stepped by hand so that a test can stop it anywhere.
import { systemClock as clock } from "../../operator/change/clock.js";
import { openServer } from "../../operator/engines/index.js";

interface Login {
  readonly url: string;
  readonly password: string;
}

export async function claim(database: Login, { url = database.url, replicas = undefined, ...settings } = {}) {
  const server = await openServer({ url, password: database.password, replicas });
  const owner = await server.claim({ identity: "test", clock }).catch(async (error) => {
    await server.close();
    throw error;
  });
  const fleet = {
    nodes: [],
    maxConcurrentBackfills: 4,
    server: { directBelowBytes: 0, maxLockWaitMs: 5000, ...settings },
  };
  const step = (request) =>
    owner.step({ attempt: "1", ...request, reorg: { workers: 2, yieldToClients: false, ...request.reorg } }, fleet);

  /** Steps, with workers, until `until` holds or nothing more can happen. */
  const run = async (request, until = (_) => false) => {
    for (;;) {
      const result = await step(request);
      const { outcome } = result;
      if ((await until(result)) || isOver(result)) return result;
      // A worker that is told to rest does so until the owner's next step, which would never come.
      if (outcome.kind === "waitingForServer" || outcome.activity?.reason === "WaitingForReplicas")
        await clock.sleep(Math.min(50, outcome.retryMs));
      else if (outcome.kind === "backfill")
        await Promise.all(outcome.ranges.map((range) => server.runRange({ jobId: outcome.jobId, range }, {})));
    }
  };

  /** One step, and a worker for each range that it asks for, which dies at its first rest. */
  const inch = async (request) => {
    const result = await step(request);
    const { outcome } = result;
    for (const range of outcome.kind === "backfill" ? outcome.ranges : []) {
      const death = new AbortController();
      const dying = { ...clock, sleep: async () => death.abort() };
      await server.runRange({ jobId: outcome.jobId, range }, { clock: dying, signal: death.signal });
    }
    if (outcome.kind === "waitingForServer") await clock.sleep(Math.min(50, outcome.retryMs));
    return result;
  };
  return { server, owner, fleet, step, run, inch, close: () => server.close() };
}

export async function withOwner(database: Login, task, settings = {}) {
  const owner = await claim(database, settings);
  try {
    return await task(owner);
  } finally {
    await owner.close();
  }
}

export const stateOf = ({ progress }) => progress.statements[progress.current].state;

/** Whether nothing more happens until the request changes. */
export const isOver = ({ outcome }) => !["advanced", "backfill", "waitingForServer"].includes(outcome.kind);

/** What `plan` would say, for a snapshot. */
export function planText(previews) {
  const linesOf = ({ sql, stage, steps, needs = [], problems }) => [
    `${stage} ${sql.replace(/\s+/g, " ").slice(0, 100)}${needs.map((consent) => ` [needs ${consent}]`).join("")}`,
    ...steps.map(({ state, summary, pointOfNoReturn }) => `  ${pointOfNoReturn ? "!" : " "} ${state}: ${summary}`),
    ...problems.map(({ message }) => `  error: ${message}`),
  ];
  return previews.flatMap(linesOf).join("\n").replaceAll('"', "'");
}
