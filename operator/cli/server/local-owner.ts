// The operator's owner and workers in this process.
import { hostname } from "node:os";
import type { ChangeRequest, Outcome, ServerSettings, StepResult } from "../../change/change.js";
import { randomToken, systemClock as clock } from "../../change/clock.js";
import { describeOutcome } from "../../change/describe-outcome.js";
import { Driver } from "../../change/driver.js";
import type { ServerDatabase } from "../../engines/index.js";
import { localAttempt } from "../../engines/server/journal.js";
import { viewOfStep } from "../local/local-view.js";
import { messageOf, say, warn } from "../terminal/output.js";
import { paint, Screen } from "../terminal/screen.js";
import { Journal } from "../view/journal.js";
import { drawChange } from "../view/picture.js";

export type LocalRequest = Omit<ChangeRequest, "attempt" | "seen">;

export interface Ending extends StepResult {
  /** Whether this process did anything for it. */
  readonly moved: boolean;
}

export class LocalOwner {
  private readonly driver: Driver;
  private readonly screen = new Screen();
  private readonly journal = new Journal();
  /** Each start is a new attempt, so that a change which failed last time runs again. */
  private readonly attempt = `${localAttempt}${randomToken(clock)}`;
  private onStep: ((name: string, result: StepResult) => void) | undefined;
  private lastWarning = "";

  private constructor(
    private readonly options: Pick<ConstructorParameters<typeof Driver>[0], "owner" | "runRange">,
    server: ServerSettings,
  ) {
    const fleet = { nodes: [], leaseMs: 0, gcLifetimeMs: 0, maxConcurrentBackfills: Infinity, server };
    this.driver = new Driver({
      ...options,
      clock,
      fleet: () => fleet,
      onStep: ({ name }, result) => this.onStep?.(name, result),
      onError: (error) => this.warnOnce(messageOf(error)),
    });
  }

  static async claim(database: ServerDatabase, settings: ServerSettings): Promise<LocalOwner> {
    const owner = await database.claim({ identity: `process ${process.pid} on ${hostname()}`, clock });
    return new LocalOwner({ owner, runRange: (address, options) => database.runRange(address, options) }, settings);
  }

  async adopt(requests: readonly LocalRequest[]): Promise<void> {
    await this.options.owner.adopt?.(requests.map((request) => ({ ...request, attempt: this.attempt })));
  }

  /** Shows the change as it goes, until it has ended or cannot get on without a person. */
  run(request: LocalRequest): Promise<Ending> {
    return new Promise((resolve, reject) => {
      let moved = false;
      this.onStep = (name, result) => {
        // An earlier one may still be waiting for pods.
        if (name !== request.name) return;
        const isLast = endsHere(result.outcome);
        if ((moved ||= !isLast)) this.show(request.name, result, isLast);
        if (!isLast) return;
        this.onStep = undefined;
        resolve({ ...result, moved });
      };
      this.driver.run({ ...request, attempt: this.attempt, cannotWait: true }).catch(reject);
    });
  }

  /** It waits for nothing: what is under way ends with its connection. */
  stop(): void {
    this.onStep = undefined;
    this.screen.print([]);
    void this.driver.close();
  }

  private show(name: string, result: StepResult, isLast: boolean): void {
    const view = { ...viewOfStep(name, result, []), message: isLast ? "" : describeOutcome(result.outcome) };
    const isBrief = view.ladder.length <= 2;
    if (this.screen.isLive) {
      const picture = drawChange(view, this.screen.width);
      if (isLast) this.screen.print(isBrief ? [] : [...picture, []]);
      else this.screen.draw(picture);
    } else if (!isBrief || view.message !== "") {
      for (const line of this.journal.news(view)) if (!/: (Running|Queued)$/.test(line)) say(line);
    }
  }

  private warnOnce(message: string): void {
    if (message === this.lastWarning || !this.onStep) return;
    this.lastWarning = message;
    if (this.screen.isLive) this.screen.print([[paint("yellow", message)]]);
    else warn(message);
  }
}

/** No other change is driven here, so a wait for one would never end. */
function endsHere(outcome: Outcome): boolean {
  if (outcome.kind === "waitingForServer")
    return outcome.reason === "MissingPrivilege" || outcome.reason === "StepRefused";
  return outcome.kind !== "advanced" && outcome.kind !== "backfill";
}
