// The fence alone makes a cut-over safe. Holding new transactions first only keeps it from refusing any.
import type { Table } from "../../schema/definitions.js";
import type { Fleet, Outcome } from "../../../../change/change.js";
import type { Barrier, Job, Run } from "../job.js";
import type { Step } from "../plan.js";
import { laggardsOf, timeLeft, waitFor } from "./barrier.js";
import type { Ledger } from "./ledger.js";
import { publish } from "./publish.js";

/** How long open transactions get to finish while new ones are held. */
const momentMs = 1500;

/** Undefined when the cut-over may go ahead. */
export async function prepareCutOver(
  ledger: Ledger,
  job: Job,
  run: Run,
  step: Step,
  fleet: Fleet,
): Promise<Outcome | undefined> {
  const { hold } = run;
  if (!hold?.holding) {
    const tables = currentTables(ledger, step.tables ?? []);
    if (tables.length === 0 || fleet.nodes.length === 0) return undefined;
    await ledger.commit((draft) => {
      const holding = publish(ledger, draft, { tables, held: true });
      draft.saveJob({ ...job, run: { ...run, hold: { since: hold?.since ?? holding.since, holding } } });
    });
    return { kind: "advanced" };
  }

  const laggards = laggardsOf(hold.holding, ledger, fleet);
  if (laggards.behind.length + laggards.inTransaction.length === 0) return undefined;
  const waiting = waitFor(laggards, timeLeft(ledger, hold.holding.since, momentMs));
  if (waiting) return waiting;
  if (timeLeft(ledger, hold.since, 2 * fleet.leaseMs) <= 0) return undefined;
  await letGo(ledger, job, run, hold.holding, hold.since);
  return { kind: "advanced" };
}

/**
 * Lets held transactions run. The barrier that follows waits for the open ones with the table in use, and then the
 * hold is tried again. With `since` that wait counts toward the time limit; without, the limit starts afresh.
 */
export function letGo(ledger: Ledger, job: Job, run: Run, holding: Barrier, since?: number): Promise<void> {
  return ledger.commit((draft) => {
    const published = publish(ledger, draft, { tables: currentTables(ledger, holding.tables) });
    const barrier = { ...published, tables: holding.tables, since: since ?? published.since };
    draft.saveJob({ ...job, run: { ...run, barrier, hold: since === undefined ? undefined : { since } } });
  });
}

function currentTables(ledger: Ledger, tables: readonly { readonly id: number }[]): Table[] {
  return tables.flatMap(({ id }) => ledger.catalog.tableById(id) ?? []);
}
