// What an owner has seen of its changes' steps. It outlives a workspace, and no step depends on it.
import type { StepResult } from "../../change/change.js";
import type { Clock } from "../../change/clock.js";
import { type Vitals, waitReasons } from "../../change/vitals.js";

/** A change that watches replicas asks them several times a second. */
const lagKeptMs = 10_000;

export class Pulse {
  private lockRetries = 0;
  private movedAt: number;
  private lag: { readonly ms: number | undefined; readonly at: number } | undefined;
  private readonly changes = new Map<string, { readonly reason: string | undefined; readonly rowsDone: number }>();

  constructor(private readonly clock: Clock) {
    this.movedAt = clock.now();
  }

  missedLocks(count = 1): void {
    this.lockRetries += count;
  }

  /** Undefined where it is unknown. */
  sawLag(ms: number | undefined): void {
    this.lag = { ms, at: this.clock.now() };
  }

  stepped(name: string, { outcome, progress }: StepResult): void {
    if (outcome.kind === "finished") return void this.changes.delete(name);
    const activity =
      outcome.kind === "waitingForServer" ? outcome : outcome.kind === "backfill" ? outcome.activity : undefined;
    const reason = activity?.reason;
    const rowsDone = progress.statements[progress.current]?.backfill?.rowsDone ?? 0;
    // An index build or a comparison may count no rows for hours.
    const isAtWork =
      outcome.kind === "backfill" ? outcome.isAlive && !reason?.startsWith("Waiting") : reason === "Verifying";
    if (outcome.kind === "advanced" || isAtWork || rowsDone > (this.changes.get(name)?.rowsDone ?? rowsDone))
      this.movedAt = this.clock.now();
    this.changes.set(name, { reason, rowsDone });
  }

  read(): Omit<Vitals, "triggers" | "logs"> {
    const { lag, lockRetries } = this;
    const [now, changes] = [this.clock.now(), [...this.changes.values()]];
    const counts = waitReasons.map((one) => [one, changes.filter(({ reason }) => reason === one).length]);
    return {
      lockRetries,
      replicaLagMs: lag && now - lag.at < lagKeptMs ? lag.ms : undefined,
      waiting: Object.fromEntries(counts) as Vitals["waiting"],
      stillMs: now - this.movedAt,
    };
  }
}
