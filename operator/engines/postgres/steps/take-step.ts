import type { Clock } from "../../../change/clock.js";
import { listed } from "../../server/lock-patience.js";
import { type Attempt, type Commit, ServerWait } from "../../server/server.js";
import { failedWith, isPassing, ServerError, sqlStates } from "../connection/failures.js";
import { apply, type Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Action, Plan, Step } from "../plan.js";
import { addTriggers, drain, removeTriggers } from "../shadow/log.js";
import { makeShadow } from "../shadow/make-shadow.js";
import { qualified } from "../shadow/names.js";
import { swap } from "../shadow/swap.js";
import { errorAt, errorIn, type Place, type Written } from "../text/place.js";
import { quoteName } from "../text/quote.js";
import { type BriefLock, OverrunError, underBriefLock } from "./brief-lock.js";
import { snapshotHolders } from "./holders.js";

const maxNotes = 64;
const pollMs = 200;

export function takeStep(
  pool: Pool,
  clock: Clock,
  plan: Plan,
  step: Step,
  attempt: Attempt,
  commit: Commit,
): Promise<void> {
  const take = async (session: Session): Promise<void> => {
    const swaps = step.actions.some(({ kind }) => kind === "swap");
    const catchUp = (): Promise<void> => pool.use((other) => drain(other, plan), { resets: true });
    if (swaps) await outwaitSnapshots(session, attempt, catchUp);
    // The user's statements make their own settings, but `locks` names tables as they do.
    await apply(session, step.preamble ? { search_path: plan.settings.search_path! } : plan.settings);
    const unlimited = step.pointOfNoReturn === true && attempt.request.allow?.includes("Blocking") === true;
    const options = { targets: step.locks, unlimited, lastly: swaps ? catchUp : undefined };
    const actions = new Actions(plan);
    try {
      await underBriefLock({ pool, session, clock }, attempt, options, async (lock) => {
        await actions.run(lock, step);
        await commit(session, actions.plan, actions.notes);
      });
    } catch (error) {
      if (!(error instanceof OverrunError)) throw error;
      // Our own statements do not grow with the table, so it was a slow moment.
      if (!actions.running) throw attempt.patience.timedOut([], error.limitMs);
      const remedy = "It was rolled back. To let it run, with clients waiting until it ends, allow Blocking.";
      throw errorAt(
        actions.running,
        sqlStates.queryCancelled,
        `This may hold clients up, and ${error.message}. ${remedy}`,
        "Blocking",
      );
    }
  };
  return pool.use(take, { resets: true });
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

/** One step's actions, with what they learn. */
class Actions {
  readonly notes: { code: number; message: string }[] = [];
  /** The user's statement that is under way. */
  running: Place | undefined;

  constructor(public plan: Plan) {}

  async run(lock: BriefLock, { preamble, actions }: Step): Promise<void> {
    const { session } = lock;
    if (preamble) await apply(session, this.plan.baseSettings, { locally: true });
    for (const setting of preamble ?? []) await this.runWritten(lock, setting, true);
    for (const action of actions) {
      if (action.kind === "run") await this.runWritten(lock, action, action.harmless);
      else await asOurselves(session, () => this.act(lock, action));
    }
    const last = actions.findLast((action) => action.kind === "run");
    // Deferred checks belong to the user's statements, and to their budget.
    if (last) await this.runWritten(lock, { sql: "SET CONSTRAINTS ALL IMMEDIATE", place: last.place }, false);
    await session.query("SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 1000; RESET ROLE");
  }

  private async act(lock: BriefLock, action: Exclude<Action, { kind: "run" }>): Promise<void> {
    const { plan } = this;
    try {
      switch (action.kind) {
        case "nameIndex": {
          const { table, workingName, name } = action.index;
          return await lock.run(`ALTER INDEX ${quoteName(table.schema, workingName)} RENAME TO ${quoteName(name)}`);
        }
        case "dropColumns": {
          const drops = action.columns.map((column) => `DROP COLUMN IF EXISTS ${quoteName(column)}`);
          return await lock.run(`ALTER TABLE IF EXISTS ${qualified(action.table)} ${drops.join(", ")}`);
        }
        case "makeShadow":
          this.plan = { ...plan, shadow: await makeShadow(lock.session, plan.rewrite!) };
          return;
        case "addTriggers":
          return await addTriggers(lock, plan.shadow!);
        case "removeTriggers":
          return await removeTriggers(lock, plan.rewrite!);
        case "swap":
          this.plan = { ...plan, validations: await swap(lock, plan) };
          return;
        case "dropShadow":
          return await lock.run(`DROP SCHEMA IF EXISTS ${quoteName(plan.rewrite!.schema)} CASCADE`, { harmless: true });
      }
    } catch (error) {
      const place = action.kind === "nameIndex" ? action.index.place : plan.rewrite?.place;
      throw place && isFinal(error) ? errorAt(place, error.sqlState, error.message) : error;
    }
  }

  private async runWritten(lock: BriefLock, written: Written, harmless: boolean | undefined): Promise<void> {
    this.running = written.place;
    lock.session.onNotice = (message) => this.notes.length < maxNotes && this.notes.push({ code: 0, message });
    try {
      await lock.run(written.sql, { harmless });
    } catch (error) {
      throw isFinal(error) ? errorIn(written, error) : error;
    }
    this.running = lock.session.onNotice = undefined;
  }
}

/** The user's statements may have set a role that cannot reach our objects. */
async function asOurselves(session: Session, task: () => Promise<void>): Promise<void> {
  const { role } = await session.one<{ role: string }>("SELECT current_setting('role') AS role");
  await session.query("RESET ROLE");
  await task();
  await apply(session, { role }, { locally: true });
}

/** Neither another try nor a GRANT would mend it. */
function isFinal(error: unknown): error is ServerError {
  return error instanceof ServerError && !isPassing(error) && !failedWith(error, sqlStates.noPrivilege);
}
