// Takes one step. MySQL's DDL is in no transaction, so a job's named lock keeps an earlier owner's statement out of the way.
import type { Clock } from "../../../change/clock.js";
import { StatementError } from "../../../change/errors.js";
import { OverrunError } from "../../server/lock-patience.js";
import { deposed } from "../../server/ownership.js";
import { type Attempt, type Commit, type Intend, ReplanError, ServerWait } from "../../server/server.js";
import { codes } from "../connection/failures.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { endHolder, holderOf, locksOf, releaseLock, stateOf, tryLock } from "../journal/named-locks.js";
import { readOwner } from "../journal/tables.js";
import type { Action, Plan, Run, Step } from "../plan.js";
import type { Setback } from "../planning/way.js";
import { capture, endCapture } from "../shadow/capture.js";
import { dropShadow, makeShadow } from "../shadow/make-shadow.js";
import { detourIfMoved, finish, isCaptured, isSwapped, readyToSwap, standDown, swap } from "../shadow/swap.js";
import { BriefLock } from "./brief-lock.js";
import { checkFills, keepFilled, releaseFill } from "./fills.js";
import { relax } from "./relax.js";
import { runWritten, wasRun } from "./run-written.js";

export interface Stepping {
  readonly pool: Pool;
  readonly clock: Clock;
  /** Of the owner's term. */
  readonly token: string;
  readonly session: Session;
  readonly plan: Plan;
  readonly attempt: Attempt;
  readonly commit: Commit;
  /** Where a cheap way that has failed is noted, for the next plan. */
  readonly setbacks: Set<Setback>;
}

/** Takes a job's locks. A statement that an earlier owner left running is awaited, and a connection that idles with one is ended. */
export async function seize(session: Session, jobId: number, token: string): Promise<void> {
  const requireTerm = async (): Promise<void> => {
    if ((await readOwner(session))?.token !== token) throw deposed();
  };
  for (const key of locksOf(jobId)) {
    while (!(await tryLock(session, key))) {
      await requireTerm();
      const holder = await holderOf(session, key);
      if ((await stateOf(session, holder)) !== undefined)
        throw new ServerWait(
          "Running",
          `Connection ${holder} still runs a statement of this job, which is awaited.`,
          200,
        );
      await endHolder(session, key);
    }
  }
  await releaseLock(session, locksOf(jobId)[1]);
  await requireTerm();
}

export async function takeStep(stepping: Stepping, { actions: [action] }: Step, intend: Intend): Promise<void> {
  const { session, attempt, token } = stepping;
  if (action && !(action.kind === "run" && action.once === "transaction")) await seize(session, attempt.jobId, token);
  if (action?.kind === "run") return run(stepping, action, intend);
  await commitStep(stepping, action && (await act(stepping, action, intend)));
}

/** Gives the plan if it has learnt more of it. */
async function act(stepping: Stepping, action: Exclude<Action, Run>, intend: Intend): Promise<Plan | void> {
  const { session, plan, attempt } = stepping;
  const shadow = plan.shadow!;
  if (action.kind === "makeShadow") return { ...plan, shadow: await makeShadow(session, plan, shadow) };
  if (action.kind === "dropShadow") return dropShadow(session, shadow);
  if (action.kind === "checkFills") return checkFills(session, attempt.request.name);
  const lock = await lockFor(stepping);
  switch (action.kind) {
    case "keepFilled":
      return keepFilled(lock, action.fill, attempt.request.name);
    case "releaseFills":
      for (const fill of action.fills) await releaseFill(lock, fill);
      return;
    case "relax":
      return relax(lock, action.table, action.columns);
    case "capture":
      return capture(lock, shadow);
    case "swap":
      return swapTables(stepping, lock, intend);
    case "finish":
      return finish(lock, shadow);
    case "release":
      await standDown(lock, shadow);
      return endCapture(lock, shadow);
  }
}

async function run(stepping: Stepping, action: Run, intend: Intend): Promise<void> {
  const { session, plan, attempt, commit, setbacks } = stepping;
  try {
    await runWritten(await lockFor(stepping), plan, action, attempt.jobId, intend, () => commit(session, plan, []));
  } catch (error) {
    // A twin has no history, and a table takes only so many instant changes.
    const isNotInstant =
      action.asserts === "ALGORITHM=INSTANT" &&
      error instanceof StatementError &&
      (codes.noAlgorithm as readonly number[]).includes(error.code);
    if (!isNotInstant && !(error instanceof OverrunError)) throw error;
    setbacks.add(isNotInstant ? "notInstant" : "overrun");
    throw new ReplanError();
  }
}

async function swapTables(stepping: Stepping, lock: BriefLock, intend: Intend): Promise<void> {
  const { pool, clock, session, plan, attempt } = stepping;
  const shadow = plan.shadow!;
  const context = { pool, clock, patience: attempt.patience, jobId: attempt.jobId };
  await detourIfMoved(session, plan, shadow);
  const copier = await readyToSwap(context, lock, shadow);
  await intend("swap");
  try {
    await swap(context, lock, copier);
  } catch (error) {
    if (session.isBroken || !(error instanceof StatementError || error instanceof ServerWait)) throw error;
    // Whatever came after the rename is done again by the next step.
    if (await isSwapped(session, shadow)) return;
    if (error instanceof StatementError) throw error;
    await standDown(lock, shadow);
    if (await isCaptured(session, shadow)) await intend(undefined);
    throw error;
  }
}

export async function resolveStep(stepping: Stepping, { actions: [action] }: Step, intent: string): Promise<void> {
  const { session, plan, attempt, token } = stepping;
  await seize(session, attempt.jobId, token);
  if (action?.kind === "run") return (await wasRun(session, action, intent)) ? commitStep(stepping) : undefined;
  const shadow = plan.shadow!;
  if (await isSwapped(session, shadow)) return commitStep(stepping);
  const lock = await lockFor(stepping);
  await standDown(lock, shadow);
  if (!shadow.apart || (await isCaptured(session, shadow))) return;
  // The swap had dropped our triggers, so writes may have gone unlogged since.
  await endCapture(lock, shadow);
  await dropShadow(session, shadow);
  throw new ReplanError();
}

async function commitStep({ session, commit, plan }: Stepping, learnt?: Plan | void): Promise<void> {
  await session.transaction(() => commit(session, learnt ?? plan, []));
}

function lockFor({ pool, session, attempt: { patience, settings } }: Stepping): Promise<BriefLock> {
  return BriefLock.open({ pool, patience, maxLockWaitMs: settings.maxLockWaitMs }, session);
}
