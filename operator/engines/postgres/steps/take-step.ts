import type { Clock } from "../../../change/clock.js";
import type { PlacedError } from "../../../change/errors.js";
import { OverrunError } from "../../server/lock-patience.js";
import { listed } from "../../server/lock-patience.js";
import { errorAt } from "../../server/place.js";
import { type Attempt, type Commit, ServerWait } from "../../server/server.js";
import { sqlStates } from "../connection/failures.js";
import { apply, type Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Plan, Step } from "../plan.js";
import { drain } from "../shadow/log.js";
import { detourIfMoved } from "../shadow/storage.js";
import { Actions } from "./actions.js";
import { underBriefLock } from "./brief-lock.js";
import { snapshotHolders } from "./holders.js";
import { look } from "./tasks.js";

const pollMs = 200;
/** A search that is older says too little of the rows that are there now. */
const searchHoldsMs = 2000;
const catchUps = { most: 5, quickMs: 100 };

export function takeStep(
  pool: Pool,
  clock: Clock,
  plan: Plan,
  step: Step,
  attempt: Attempt,
  commit: Commit,
): Promise<void> {
  const swaps = step.actions.some(({ kind }) => kind === "swap");
  /** Each round has only the writes of the one before to make up for. */
  const catchUp = async (session: Session): Promise<void> => {
    for (let round = 0, tookMs = Infinity; round < catchUps.most && tookMs > catchUps.quickMs; round++) {
      const began = clock.now();
      await drain(session, plan.shadows);
      tookMs = clock.now() - began;
    }
  };
  const take = async (session: Session): Promise<void> => {
    const lastly = async (): Promise<void> => {
      const { searches = [] } = step;
      if (searches.length > 0 && attempt.patience.sinceLookMs > searchHoldsMs) {
        await look(session, plan, searches);
        attempt.patience.looked();
        // Or the server's statistics would count the search to the transaction that holds the lock.
        await session.query("SELECT pg_stat_force_next_flush()");
      }
      if (swaps) await catchUp(session);
    };
    if (swaps) await detourIfMoved(session, plan, step);
    if (swaps) await outwaitSnapshots(session, attempt, () => catchUp(session));
    // The user's statements make their own settings, but `locks` names tables as they do.
    await apply(session, step.preamble ? { search_path: step.settings.search_path! } : step.settings);
    const unlimited = step.preamble !== undefined && attempt.request.allow?.includes("Blocking") === true;
    const actions = new Actions(plan);
    try {
      await underBriefLock(
        { pool, session, clock },
        attempt,
        { targets: step.locks, unlimited, lastly },
        async (lock) => {
          await actions.run(lock, step);
          await commit(session, actions.plan, actions.notes);
        },
      );
    } catch (error) {
      if (!(error instanceof OverrunError)) throw error;
      // Our own statements do not grow with the table, so it was a slow moment.
      if (!actions.running) throw attempt.patience.timedOut([], error.limitMs);
      throw overrunOf(actions.running, error);
    }
  };
  return pool.use(take, { resets: true });
}

function overrunOf({ place, inBatches }: NonNullable<Actions["running"]>, { message }: OverrunError): PlacedError {
  const remedy = inBatches
    ? "To run it in batches, each of which commits, allow Staged."
    : "To let it run, with clients waiting until it ends, allow Blocking.";
  const fault = `This may hold clients up, and ${message}. It was rolled back.`;
  return errorAt(place, sqlStates.queryCancelled, `${fault} ${remedy}`, inBatches ? "Staged" : "Blocking");
}

/** A snapshot from before the copy would find the new table empty. */
async function outwaitSnapshots(
  session: Session,
  { patience }: Attempt,
  meanwhile: () => Promise<void>,
): Promise<void> {
  const older = patience.stillOpen(await snapshotHolders(session));
  if (older.length === 0) return;
  await meanwhile();
  if (patience.stillOpen(await snapshotHolders(session)).length === 0) return;
  const message = `Waiting for ${listed(older)}, which would not see the copied rows. Clients are not held up.`;
  throw new ServerWait("WaitingForTransactions", message, pollMs);
}
