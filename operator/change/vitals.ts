// What changes cost a server and its clients, for metrics.

export const waitReasons = ["WaitingForLock", "WaitingForReplicas", "WaitingForTransactions"] as const;

export interface LogSize {
  readonly bytes: number;
  /** At which the change rolls back. */
  readonly capBytes: number;
}

export interface Vitals {
  /** Ours, as the catalog has them, so that one which no change owns counts too. */
  readonly triggers: number;
  /** The fullest log of each change that copies a table, by the change's name. */
  readonly logs: ReadonlyMap<string, LogSize>;
  /** Of the slowest replica, while a change watches it and it is known. */
  readonly replicaLagMs: number | undefined;
  /** Since this owner began. */
  readonly lockRetries: number;
  /** How many changes wait for each reason. */
  readonly waiting: Readonly<Record<(typeof waitReasons)[number], number>>;
  /** Since any change last got on, or this owner began. */
  readonly stillMs: number;
}
