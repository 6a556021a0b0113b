// Carries out one step's actions in its transaction.
import { errorAt } from "../../server/place.js";
import { failedWith, isPassing, ServerError, sqlStates } from "../connection/failures.js";
import { apply, ownSettings } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Action, Plan, Step, Validation } from "../plan.js";
import { keepSql } from "../removals/keeper.js";
import type { Table } from "../shadow/describe.js";
import { addTriggers } from "../shadow/log.js";
import { makeShadow } from "../shadow/make-shadow.js";
import { qualified, shadowIn } from "../shadow/names.js";
import { freeze, swap } from "../shadow/swap.js";
import { errorIn } from "../text/place.js";
import { asOurselves } from "./as-ourselves.js";
import type { BriefLock } from "./brief-lock.js";
import { nameIndexSql } from "./index-build.js";
import { keepingIdentities } from "./replica-identity.js";

const maxNotes = 64;

type Run = Extract<Action, { kind: "run" }>;

export class Actions {
  readonly notes: { code: number; message: string }[] = [];
  /** The user's statement that is under way. */
  running: Run | undefined;
  private frozen = new Map<string, Table>();
  /** The constraints to validate after the commit. By OID, as a later statement may rename or drop one. */
  private readonly pending = new Set<string>();

  /** `plan` gains what the actions learn. */
  constructor(public plan: Plan) {}

  async run(lock: BriefLock, step: Step): Promise<void> {
    const { session } = lock;
    const dropping = step.actions.find((action) => "sql" in action && /\b(drop|replica)\b/i.test(action.sql));
    const all = (): Promise<void> => this.runAll(lock, step);
    await (dropping && step.pointOfNoReturn ? keepingIdentities(session, dropping.place, all) : all());
    session.defer("SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 1000; RESET ROLE");
    session.defer(`SET LOCAL plan_cache_mode = ${ownSettings.plan_cache_mode}`);
    if (this.pending.size === 0) return;
    const validations = await session.query<Validation>(
      `SELECT format('%s.%I', relnamespace::regnamespace, relname) AS table, conname AS constraint
       FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid WHERE k.oid = ANY ($1) ORDER BY k.oid`,
      [[...this.pending]],
    );
    this.plan = { ...this.plan, validations };
  }

  private async runAll(lock: BriefLock, { preamble, actions }: Step): Promise<void> {
    const { session } = lock;
    const [first] = actions;
    if (first?.kind === "freeze") await this.act(lock, first);
    if (preamble) await apply(session, this.plan.baseSettings, { locally: true });
    for (const setting of preamble ?? []) await this.runWritten(lock, { ...setting, kind: "run", harmless: true });
    for (const action of actions) {
      if (action.kind === "run") await this.runWritten(lock, action);
      else if (action.kind !== "freeze") await asOurselves(session, () => this.act(lock, action));
    }
    const last = actions.findLast((action) => action.kind === "run");
    // Deferred checks belong to the user's statements, and to their budget.
    if (last) await this.runWritten(lock, { ...last, sql: "SET CONSTRAINTS ALL IMMEDIATE", isReworded: true });
  }

  private async act(lock: BriefLock, action: Exclude<Action, Run>): Promise<void> {
    const { plan } = this;
    const { session } = lock;
    try {
      switch (action.kind) {
        case "own":
          return await lock.run(action.sql, action);
        case "nameIndex":
          return await lock.runAll(await nameIndexSql(session, action.index));
        case "keepFills":
          return await lock.runAll(await keepSql(session, action.keeper));
        case "validateLater":
          return await this.validateLater(session, action);
        case "makeShadow": {
          const made = await makeShadow(
            session,
            plan.rewrites.find(({ schema }) => schema === action.schema)!,
          );
          this.plan = { ...plan, shadows: [...plan.shadows, made] };
          return;
        }
        case "addTriggers":
          return await addTriggers(lock, shadowIn(plan, action.schema));
        case "freeze":
          this.frozen = await freeze(lock, plan.shadows);
          return;
        case "swap": {
          const shadow = shadowIn(plan, action.schema);
          const { validations, needsAnalysing } = await swap(
            lock,
            shadow,
            this.frozen.get(shadow.schema)!,
            this.pending,
          );
          for (const validation of validations) await this.validateLater(session, validation);
          const unanalysed = [...(plan.unanalysed ?? []), ...(needsAnalysing ? [qualified(shadow.table)] : [])];
          this.plan = { ...plan, shadows: plan.shadows.filter((other) => other !== shadow), unanalysed };
        }
      }
    } catch (error) {
      throw isFinal(error) ? errorAt(action.place, error.sqlState, inUsersWords(plan, error.message)) : error;
    }
  }

  private async validateLater(session: Session, { table, constraint }: Validation): Promise<void> {
    const sql = "SELECT oid::text FROM pg_constraint WHERE conrelid = $1::regclass AND conname = $2";
    for (const { oid } of await session.query<{ oid: string }>(sql, [table, constraint])) this.pending.add(oid);
  }

  private async runWritten(lock: BriefLock, action: Run): Promise<void> {
    this.running = action;
    lock.session.onNotice = (message) =>
      !action.isTrial && this.notes.length < maxNotes && this.notes.push({ code: 0, message });
    try {
      await lock.run(action.sql, action);
    } catch (error) {
      throw isFinal(error) ? errorIn(action, error) : error;
    }
    this.running = lock.session.onNotice = undefined;
  }
}

/** With the names that the user knows in the place of our working ones. */
export function inUsersWords({ names }: Plan, message: string): string {
  return message.replace(/schemastep_\d+_\d+/g, (name) => names[name] ?? name);
}

/** Neither another try nor a GRANT would mend it. */
function isFinal(error: unknown): error is ServerError {
  return error instanceof ServerError && !isPassing(error) && !failedWith(error, sqlStates.noPrivilege);
}
