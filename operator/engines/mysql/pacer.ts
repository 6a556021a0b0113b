import type { Clock } from "../../change/clock.js";
import { LoadPacer, type LoadSample } from "../../change/pacer.js";
import { leastShare } from "../server/pace.js";
import type { Pool } from "./connection/pool.js";
import { ownMark, type Session } from "./connection/session.js";

const glances = 10;
const betweenGlancesMs = 3;
/** Below this part of one connection's time, a few glances see only noise. */
const leastLoad = 0.15;
const longestIntervalMs = 3000;

/** The server keeps no total of its statements' time. But the mean is how many run at once, over how many end in a second. */
export class ActivityPacer extends LoadPacer {
  private last: { readonly at: number; readonly questions: number; readonly running: number } | undefined;

  constructor(
    private readonly pool: Pool,
    clock: Clock,
  ) {
    super(clock, leastShare);
  }

  protected readSamples(): Promise<LoadSample[]> {
    return this.pool.use(async (session) => {
      const seen = await this.meanRunning(session);
      const { Value } = await session.one<{ Value: string }>("SHOW GLOBAL STATUS LIKE 'Questions'");
      const at = this.clock.now();
      const before = this.last && at - this.last.at <= longestIntervalMs ? this.last : undefined;
      const running = (seen + (before?.running ?? seen)) / 2;
      this.last = { at, questions: Number(Value), running };
      const statements = before ? Number(Value) - before.questions - glances : 0;
      return before && statements > 0 && running >= leastLoad
        ? [{ at, statements, meanMs: (running * (at - before.at)) / statements }]
        : [];
    });
  }

  private async meanRunning(session: Session): Promise<number> {
    let total = 0;
    for (let glance = 0; glance < glances; glance++) {
      total += (await session.value<number>(
        `SELECT count(*) FROM information_schema.PROCESSLIST
         WHERE COMMAND IN ('Query', 'Execute') AND USER <> 'system user' AND LEFT(INFO, ${ownMark.length}) <> '${ownMark}'`,
      ))!;
      await this.clock.sleep(betweenGlancesMs);
    }
    return total / glances;
  }
}
