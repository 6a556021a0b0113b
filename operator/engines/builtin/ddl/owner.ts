import { rememberPods } from "../../../change/applications/memory.js";
import type { Fleet, Housekeeping, Owner } from "../../../change/change.js";
import type { ClaimOptions } from "../../../change/database.js";
import { Mutex } from "../../../change/mutex.js";
import { OwnerLoop } from "../../../change/owner-loop.js";
import { prefixRange } from "../store/key-range.js";
import type { Store } from "../store/store.js";
import { type Folding, usualFolding } from "./folding/folder.js";
import { garbageKeys } from "./garbage.js";
import { staleNodes } from "./owner/barrier.js";
import { deletePiece } from "./owner/delete-queue.js";
import { Ledger } from "./owner/ledger.js";
import { StoreRunner } from "./owner/runner.js";
import { raiseFormat } from "./owner/store-format.js";
import { claimTerm } from "./owner/term.js";
import { Workspace } from "./owner/workspace.js";
import { previewChanges } from "./preview.js";
import { removalsIn } from "./removals.js";
import { statementsOf } from "./statements.js";

export { StoreInUseError } from "./owner/term.js";

const idleHousekeepingMs = 1000;
const betweenDeletesMs = 25;

/** Deposes any earlier owner. Throws `DeposedError`, `StoreInUseError`, `NewerFormatError` or `StoreError`. */
export async function claimOwner(store: Store, options: ClaimOptions, folding = usualFolding): Promise<Owner> {
  const { clock } = options;
  const term = await claimTerm(store, options);
  const housekeeping = new Mutex();
  const loop = new OwnerLoop<Workspace>({
    load: async () => new Workspace(await Ledger.load(store, clock, term)),
    statementsOf,
    removalsIn: ({ ledger }) => removalsIn(ledger.catalog),
    runnerFor: (workspace, request, fleet) => new StoreRunner({ workspace, ledger: workspace.ledger, request, fleet }),
  });
  return {
    step: (request, fleet) => loop.step(request, fleet),
    keepHouse: (fleet) => housekeeping.run(() => loop.inWorkspace((workspace) => keepHouse(workspace, fleet, folding))),
    unfinishedChanges: () => loop.unfinishedChanges(),
    forecast: (requests) => loop.forecast(requests),
    succeededUnder: (name) => loop.succeededUnder(name),
    preview: async (request) => (await previewChanges(store, clock, [request]))[0]!,
  };
}

async function keepHouse(workspace: Workspace, fleet: Fleet, folding: Folding): Promise<Housekeeping> {
  const { ledger } = workspace;
  await rememberPods(ledger, fleet);
  const olderNodes = await raiseFormat(ledger, fleet);
  const pendingDeletes = (await ledger.read([{ range: prefixRange(garbageKeys.queue), only: "count" }]))[0]!.count;
  const deleting = pendingDeletes > 0 && (await deletePiece(workspace, fleet.gcLifetimeMs));
  const retryMs = deleting ? betweenDeletesMs : Math.min(idleHousekeepingMs, await workspace.folder.work(folding));
  return {
    schemaVersion: ledger.catalog.version,
    store: { format: ledger.catalog.format, olderNodes },
    staleNodes: staleNodes(ledger.state, fleet).map((node) => node.name),
    pendingDeletes,
    queuedJobs: ledger.queue.size,
    retryMs,
  };
}
