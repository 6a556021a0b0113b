import type { Clock } from "../../change/clock.js";
import { LoadPacer, type LoadSample } from "../../change/pacer.js";
import { leastShare } from "../server/pace.js";
import type { Pool } from "./connection/pool.js";
import { applicationName } from "./connection/session.js";

interface Totals {
  readonly at: number;
  readonly transactions: number;
  readonly activeMs: number;
  readonly hasClients: boolean;
}

/** Below this part of one connection's time, what is left after our own work is noise. */
const leastLoad = 0.1;
const longestIntervalMs = 3000;

/** Paces by the time that the database's transactions take, which any role may read, less that of our own batches. */
export class StatisticsPacer extends LoadPacer {
  private last: Totals | undefined;

  constructor(
    private readonly pool: Pool,
    clock: Clock,
  ) {
    super(clock, leastShare);
  }

  protected async readSamples(): Promise<LoadSample[]> {
    const [row] = await this.pool.query<Omit<Totals, "at">>(
      `SELECT (xact_commit + xact_rollback - own.batches)::float8 AS transactions, active_time - own.ms AS "activeMs",
         EXISTS (SELECT FROM pg_stat_activity a WHERE a.datid = d.datid AND usesysid IS NOT NULL AND application_name <> $1)
           AS "hasClients"
       FROM pg_stat_database d,
         (SELECT coalesce(sum(batches), 0) AS batches, coalesce(sum(busy_ms), 0) AS ms FROM schemastep.ranges) own
       WHERE datname = current_database()`,
      [applicationName],
    );
    const [before, now] = [this.last, { ...row!, at: this.clock.now() }];
    this.last = now;
    if (!before || !now.hasClients || now.at - before.at > longestIntervalMs) return [];
    const [statements, spentMs] = [now.transactions - before.transactions, now.activeMs - before.activeMs];
    if (statements <= 0 || spentMs < leastLoad * (now.at - before.at)) return [];
    return [{ at: now.at, statements, meanMs: spentMs / statements }];
  }
}
