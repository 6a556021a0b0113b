import type { ChangeRequest } from "../../change/change.js";
import { keyOf, type Name } from "../../kube/objects.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { fleetOf } from "../sessions/fleet.js";
import { cancelled } from "./change-request.js";
import { type ChangeWaits, topics } from "./change-waits.js";
import type { Context } from "../common/context.js";
import type { StoreSession } from "../sessions/store-session.js";

const pollMs = 200;

/** Cancels changes that are in a store's queue but have no resource, as when a finalizer was removed by force. */
export class AbandonedChanges {
  /** By the key that the resource would have, so that one that comes back is never stepped at the same time. */
  readonly #suspects = new Map<string, Map<StoreSession, ChangeRequest>>();

  constructor(
    private readonly context: Context,
    private readonly waits: ChangeWaits,
  ) {}

  /** Returns the keys to reconcile. */
  suspect(session: StoreSession, unfinished: readonly ChangeRequest[]): string[] {
    return unfinished.flatMap((request) => {
      const name = { namespace: session.cluster.namespace, name: request.name };
      if (drives(this.context.caches.changes.get(name), session)) return [];
      const key = keyOf(name);
      this.#suspects.set(
        key,
        (this.#suspects.get(key) ?? new Map<StoreSession, ChangeRequest>()).set(session, request),
      );
      return [key];
    });
  }

  /** Takes one step of each. Resolves with the time after which to call again, if any is left. */
  async drive(name: Name): Promise<number | undefined> {
    const key = keyOf(name);
    const suspects = this.#suspects.get(key);
    if (!suspects) return undefined;
    // The cache may lag behind a resource that was just created.
    const change = await this.context.api.get(schemaChanges, name);
    for (const [session, request] of suspects) {
      if (drives(change, session) || (await this.#cancel(session, request))) suspects.delete(session);
    }
    if (suspects.size > 0) return pollMs;
    this.#suspects.delete(key);
    return undefined;
  }

  /** Resolves with whether there is no more to do. A session that recovers lists its queue again. */
  async #cancel(session: StoreSession, request: ChangeRequest): Promise<boolean> {
    const { caches, log } = this.context;
    const { owner } = session;
    const cluster = caches.clusters.get(session.cluster);
    if (!owner || !cluster) return true;
    try {
      const { outcome, progress } = await owner.step(
        { ...request, ...cancelled, seen: undefined },
        fleetOf(caches, cluster),
      );
      if (outcome.kind !== "finished") return false;
      log.info(
        { cluster: keyOf(session.cluster), change: request.name },
        `Without a resource, it ended as ${progress.phase}`,
      );
      session.refresh();
      this.waits.happened(topics.change(keyOf(session.cluster), request.name));
      this.waits.happened(topics.backfillSlot(keyOf(session.cluster)));
      return true;
    } catch (error) {
      if (session.absorb(owner, error)) return true;
      throw error;
    }
  }
}

function drives(change: SchemaChange | undefined, session: StoreSession): boolean {
  return change?.spec.cluster === session.cluster.name && !change.spec.dryRun;
}
