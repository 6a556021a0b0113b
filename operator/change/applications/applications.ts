// Application pods are the nodes: each states the newest change that its build is written for.

/** A pod that has not ended, or a workload that makes pods. */
export interface Application {
  /** A pod's own, or a workload's as in Deployment/shop. */
  readonly name: string;
  readonly states: string | undefined;
  /** For a workload that is not fully rolled out and available: how it stands. */
  readonly rollout?: string | undefined;
  /** The changes that a pod's init containers still wait for. */
  readonly awaits?: readonly string[] | undefined;
}

/** What a cluster selects, as the caller sees it now. */
export interface Applications {
  /** For people. */
  readonly selector: string;
  /** Undefined until they have been listed, and while the list may be out of date. */
  readonly members: readonly Application[] | undefined;
  /** Whether the caller has seen any of the pods ready. */
  readonly hasBeenReady: boolean;
  /** The prerequisites of a change that the caller knows, which may not have reached the database yet. */
  readonly after: (change: string) => readonly string[] | undefined;
}

/** Kept in the database, so that the gate also holds for an owner that cannot see pods. */
export interface GateMemory {
  readonly selector?: string | undefined;
  /** The database was empty when the first owner came, and no pod can have used it since. */
  readonly isFirstInstall?: true | undefined;
}

export interface Laggard {
  readonly name: string;
  readonly states: string | undefined;
  /** Follows its name in a sentence. */
  readonly why: string;
}

/** Whom a change waits for. */
export interface Census {
  readonly total: number;
  readonly laggards: readonly Laggard[];
}
