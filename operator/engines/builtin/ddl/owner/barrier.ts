import type { Fleet, NodeReport, Outcome } from "../../../../change/change.js";
import type { Barrier } from "../job.js";
import type { OwnerState } from "./draft.js";
import type { Ledger } from "./ledger.js";

export interface Laggards {
  readonly behind: readonly NodeReport[];
  readonly inTransaction: readonly NodeReport[];
}

/** A stale node stays so until it reports another version. */
export function staleNodes(state: Readonly<OwnerState>, fleet: Fleet): NodeReport[] {
  if (state.stale.length === 0) return [];
  const stuckAt = new Map(state.stale.map(({ name, loadedVersion }) => [name, loadedVersion]));
  return fleet.nodes.filter((node) => stuckAt.get(node.name) === node.loadedVersion);
}

export function laggardsOf(barrier: Barrier, { state, catalog }: Ledger, fleet: Fleet): Laggards {
  const stale = new Set(staleNodes(state, fleet));
  const live = fleet.nodes.filter((node) => !stale.has(node));
  const oldestUsable = (tableId: number): number => {
    const table = catalog.tableById(tableId);
    if (table && barrier.closedDatabases.includes(table.databaseId)) return table.version;
    return barrier.tables.find(({ id }) => id === tableId)?.oldest ?? Infinity;
  };
  const holdsOld = (node: NodeReport): boolean =>
    node.openTransactions.some(({ tableId, version }) => version >= oldestUsable(tableId) && version < barrier.version);
  return {
    behind: live.filter((node) => node.loadedVersion < barrier.version),
    inTransaction: live.filter((node) => node.loadedVersion >= barrier.version && holdsOld(node)),
  };
}

export function namesOf({ behind, inTransaction }: Laggards): string[] {
  return [...behind, ...inTransaction].map((node) => node.name).sort();
}

/** How much longer a wait that began at `since` may last. Another owner's clock may have been ahead of this one. */
export function timeLeft(ledger: Ledger, since: number, limitMs: number): number {
  const now = ledger.clock.now();
  return (since > now ? ledger.loadedAt : since) + limitMs - now;
}

/** Undefined once nobody is worth waiting for, or no time is left. */
export function waitFor(laggards: Laggards, retryMs: number): Outcome | undefined {
  const nodes = namesOf(laggards);
  if (nodes.length === 0 || retryMs <= 0) return undefined;
  return { kind: "waitingForNodes", nodes, inTransaction: laggards.inTransaction.map((node) => node.name), retryMs };
}

export function markStale(state: OwnerState, fleet: Fleet, silent: readonly NodeReport[]): void {
  const nodes = new Set([...staleNodes(state, fleet), ...silent]);
  state.stale = [...nodes].map(({ name, loadedVersion }) => ({ name, loadedVersion }));
}
