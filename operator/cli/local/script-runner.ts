import type { Outcome, StepResult } from "../../change/change.js";
import type { SqlSession } from "../../engines/builtin/node/sql-session.js";
import { quoteName } from "../../engines/builtin/schema/quote.js";
import { InputError, type Place } from "../input/read-text.js";
import { type FileChange, placeOfStatement, type ScriptPart } from "../input/script.js";
import { runDataBlock } from "./data-block.js";
import type { LocalFleet, WantedChange } from "./fleet.js";

export function wantedChange({ name, spec }: FileChange): WantedChange {
  const { cluster, dryRun, retry, state, ...wanted } = spec;
  return { name, ...wanted };
}

/** Runs a script's parts on a fleet. As in a MySQL client, each file has one session, whose settings carry on. */
export class ScriptRunner {
  private current: { readonly file: string; readonly session: SqlSession } | undefined;
  /** Changes that will not move until someone steers them. */
  private readonly resting = new Set<string>();

  constructor(private readonly fleet: LocalFleet) {}

  async createDatabase(name: string): Promise<void> {
    const session = this.fleet.openSession();
    await session.query(`CREATE DATABASE IF NOT EXISTS ${quoteName(name)}`).finally(() => session.close());
  }

  /** What the change asks for, in the time zone that its file has set. */
  wanted(change: FileChange): WantedChange {
    const session = this.current?.file === change.place.file ? this.current.session : undefined;
    return { timeZone: session?.timeZone, ...wantedChange(change) };
  }

  /** Says what became of the part, and throws `InputError` if it failed. */
  async apply(part: ScriptPart): Promise<string> {
    if (part.kind === "data") return runDataBlock(part, this.sessionFor(part.place.file), this.fleet.store);
    if (part.spec.dryRun) return "left out, as it is a dry run";
    const { outcome, progress, moved } = await this.runUntilItRests(this.wanted(part));
    if (outcome.kind !== "finished") {
      this.resting.add(part.name);
      return explainRest(outcome, part.name, part.place);
    }
    if (progress.phase === "Failed") {
      // The statement's own error, as the change's counts lines from the start of its SQL and not of the file.
      const { message, code } = progress.statements[progress.current]?.error ?? progress.error ?? {};
      throw new InputError(placeOfStatement(part, progress.current), `${message} (error ${code})`);
    }
    if (progress.phase === "Cancelled") return "cancelled";
    return moved ? "applied" : "skipped, as it ran before";
  }

  close(): void {
    this.current?.session.close();
    this.current = undefined;
  }

  private runUntilItRests(wanted: WantedChange): Promise<StepResult & { moved: boolean }> {
    return new Promise((resolve, reject) => {
      let moved = false;
      const onStep = (result: StepResult): void => {
        moved ||= result.outcome.kind !== "finished";
        if (this.rests(result.outcome)) resolve({ ...result, moved });
      };
      this.fleet.apply(wanted, onStep).then((result) => resolve({ ...result, moved }), reject);
    });
  }

  private rests(outcome: Outcome): boolean {
    if (outcome.kind === "waitingForChange" && outcome.why !== "unfinished") return true;
    if ("by" in outcome) return this.resting.has(outcome.by);
    return outcome.kind === "paused" || outcome.kind === "heldBeforePublic";
  }

  private sessionFor(file: string): SqlSession {
    if (this.current?.file !== file) {
      this.close();
      this.current = { file, session: this.fleet.openSession() };
    }
    return this.current.session;
  }
}

function explainRest(outcome: Outcome, name: string, place: Place): string {
  if (outcome.kind === "waitingForChange" && outcome.why !== "unfinished") {
    const why = outcome.why === "unknown" ? "has not run. Give its file too" : "did not succeed";
    throw new InputError(place, `${name} comes after ${outcome.by}, which ${why}.`);
  }
  if ("by" in outcome) return `waits for ${outcome.by}`;
  return outcome.kind === "paused" ? "paused" : "held before Public";
}
