import { isDeepStrictEqual } from "node:util";
import { type ChangeRequest, DeposedError, type Housekeeping, type Owner } from "../../change/change.js";
import type { Database, Feeds, Usage } from "../../change/database.js";
import { DatabaseError, type Trouble } from "../../change/errors.js";
import { isServer, openDatabase, type ServerDatabase, type Target } from "../../engines/index.js";
import { ApiError } from "../../kube/api.js";
import { backoffMs } from "../../kube/backoff.js";
import { keyOf, type Name } from "../../kube/objects.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { Wakeup } from "../../kube/wakeup.js";
import { systemClock } from "../../change/clock.js";
import type { Vitals } from "../../change/vitals.js";
import type { Context } from "../common/context.js";
import { messageOf, Obstacle, reconciling, stalled, type Verdict } from "../common/verdict.js";
import { fleetOf } from "./fleet.js";
import { targetOf } from "./target.js";

export interface SessionListener {
  /** A term has begun, or a problem has come or gone. What was known of the store may no longer hold. */
  readonly availabilityChanged: (session: StoreSession) => void;
  readonly housekeepingChanged: (session: StoreSession) => void;
  readonly unfinishedListed: (session: StoreSession, requests: readonly ChangeRequest[]) => void;
}

type Place = SchemaCluster["spec"]["etcd" | "postgres" | "mysql"];

const maxRoundMs = 5000;
/** Gathers the steps of a busy cluster into few writes of its status, which every node watches. */
const refreshDelayMs = 250;

/** The operator's hold on one SchemaCluster's store: it connects, claims the term, keeps house, and knows what ails it. */
export class StoreSession {
  /** Why no step can be taken now. */
  problem: Verdict | undefined;
  housekeeping: Housekeeping | undefined;
  usage: Usage | undefined;
  /** Of a server, as they were last read. */
  vitals: Vitals | undefined;
  #isTakingVitals = false;
  #owner: Owner | undefined;
  #connection: { readonly database: Database; readonly target: Target } | undefined;
  /** The settings that the connection was made from, and those under which the term was last ours. */
  #connectedWith: Place;
  #claimedWith: Place;
  #surveyedAt = -Infinity;
  #refreshTimer: NodeJS.Timeout | undefined;
  readonly #wakeup = new Wakeup();
  readonly #stopped = new AbortController();

  constructor(
    private readonly context: Context,
    readonly cluster: Name & { readonly uid: string },
    private readonly listener: SessionListener,
  ) {
    void this.#run();
  }

  get owner(): Owner | undefined {
    return this.problem ? undefined : this.#owner;
  }

  /** Only while it is known to be this cluster's, and within reach. */
  get feeds(): Feeds | undefined {
    return this.owner && this.#connection?.database.feeds;
  }

  /** Likewise. */
  get server(): ServerDatabase | undefined {
    const database = this.owner && this.#connection?.database;
    return database && isServer(database) ? database : undefined;
  }

  /** Whether the store that the spec names now is known to be this cluster's own, so that pods may be sent to it. */
  hasClaimed(cluster: SchemaCluster): boolean {
    return isDeepStrictEqual(this.#claimedWith, placeOf(cluster));
  }

  /** Looks at the store again in a moment. `survey` also reads its size and its queue. */
  refresh({ survey = false } = {}): void {
    if (survey) this.#surveyedAt = -Infinity;
    if (this.#refreshTimer) return;
    this.#refreshTimer = setTimeout(() => {
      this.#refreshTimer = undefined;
      this.#wakeup.wake();
    }, refreshDelayMs).unref();
  }

  /** Takes a failed call of `owner`. Returns whether it was the store's fault, and so is shared by every change. */
  absorb(owner: Owner, error: unknown): boolean {
    if (error instanceof DeposedError && this.#owner === owner) this.#owner = undefined;
    if (!(error instanceof DeposedError) && !storeVerdict(error)) return false;
    this.#surveyedAt = -Infinity;
    this.#wakeup.wake();
    return true;
  }

  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#owner = undefined;
    await this.#connection?.database.close();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopped;
    for (let failures = 0; !signal.aborted;) {
      try {
        const retryMs = await this.#round();
        failures = 0;
        await this.#wakeup.sleep(Math.min(retryMs, maxRoundMs), signal);
      } catch (error) {
        if (!signal.aborted) this.#roundFailed(error);
        await systemClock.sleep(backoffMs(++failures, 50, 2000), signal);
      }
    }
  }

  async #round(): Promise<number> {
    const cluster = this.context.caches.clusters.get(this.cluster);
    if (!cluster) return maxRoundMs;
    const database = await this.#connect(cluster);
    const isNewTerm = !this.#owner;
    const owner = (this.#owner ??= await this.#claim(database));
    this.#claimedWith = this.#connectedWith;
    if (isNewTerm) this.#setProblem(undefined, true);

    const before = this.housekeeping;
    const { retryMs, ...found } = await owner.keepHouse(fleetOf(this.context.caches, cluster));
    this.housekeeping = { ...found, retryMs: 0 };
    if (!isDeepStrictEqual(before, this.housekeeping)) this.listener.housekeepingChanged(this);
    if (this.problem || performance.now() - this.#surveyedAt >= maxRoundMs) await this.#survey(database, owner);
    const shortage = this.usage?.shortage;
    const wasRestored = before !== undefined && found.schemaVersion < before.schemaVersion;
    this.#setProblem(shortage === undefined ? undefined : reconciling("OutOfSpace", shortage), wasRestored);
    return retryMs;
  }

  async #connect(cluster: SchemaCluster): Promise<Database> {
    let target: Target;
    try {
      target = await targetOf(this.context, cluster);
    } catch (error) {
      if (error instanceof ApiError && this.#connection) return this.#connection.database;
      throw error;
    }
    this.#connectedWith = placeOf(cluster);
    if (this.#connection && isDeepStrictEqual(this.#connection.target, target)) return this.#connection.database;
    const replaced = this.#connection;
    this.#connection = this.#owner = undefined;
    await replaced?.database.close();
    const database = await openDatabase(target);
    if (this.#stopped.signal.aborted) await database.close();
    this.#stopped.signal.throwIfAborted();
    this.#connection = { database, target };
    return database;
  }

  #claim(database: Database): Promise<Owner> {
    const { identity, confirmLeadership } = this.context;
    return database.claim({ identity, storeIdentity: keyOf(this.cluster), confirmLeadership, clock: systemClock });
  }

  async #survey(database: Database, owner: Owner): Promise<void> {
    this.#surveyedAt = performance.now();
    void this.#takeVitals(owner);
    const [usage, unfinished] = await Promise.all([database.usage?.(), owner.unfinishedChanges()]);
    this.usage = usage;
    this.listener.unfinishedListed(this, unfinished);
  }

  /** It may wait for a lock, so no round waits for it. */
  async #takeVitals(owner: Owner): Promise<void> {
    if (this.#isTakingVitals) return;
    this.#isTakingVitals = true;
    try {
      this.vitals = await owner.vitals?.();
    } catch (error) {
      this.context.log.debug({ cluster: keyOf(this.cluster), err: error }, "The server's vitals could not be read");
    } finally {
      this.#isTakingVitals = false;
    }
  }

  #roundFailed(error: unknown): void {
    const verdict = error instanceof Obstacle ? error.verdict : storeVerdict(error);
    if (error instanceof DeposedError) this.#owner = undefined;
    else if (verdict) this.#setProblem(verdict);
    else if (!this.#owner && !(error instanceof ApiError)) this.#setProblem(stalled("StoreRefused", messageOf(error)));
    else this.context.log.warn({ cluster: keyOf(this.cluster), err: error }, "Housekeeping failed, and is retried");
  }

  #setProblem(problem: Verdict | undefined, announceAnyway = false): void {
    // A lasting outage words itself differently from one try to the next.
    const isSame = problem?.reason === this.problem?.reason && problem?.reason === "StoreUnavailable";
    if (!announceAnyway && (isSame || isDeepStrictEqual(problem, this.problem))) return;
    this.problem = problem;
    if (!this.#stopped.signal.aborted) this.listener.availabilityChanged(this);
  }
}

function placeOf({ spec }: SchemaCluster): Place {
  return spec.etcd ?? spec.postgres ?? spec.mysql;
}

/** Only an edit of the resource, or an upgrade, mends these. */
const stalling: readonly Trouble[] = ["InvalidUrl", "PrefixInUse", "ServerUnsupported"];

export function storeVerdict(error: unknown): Verdict | undefined {
  if (!(error instanceof DatabaseError) || !error.trouble) return undefined;
  return (stalling.includes(error.trouble) ? stalled : reconciling)(error.trouble, error.message);
}
