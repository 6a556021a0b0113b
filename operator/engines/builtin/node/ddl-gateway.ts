import type { ChangeError, ReorgSettings } from "../../../change/change.js";

export interface SubmittedDdl {
  readonly sql: string;
  readonly database: string | undefined;
  readonly timeZone: string;
}

export interface DdlResult {
  readonly error?: ChangeError | undefined;
  readonly notes: readonly { readonly code: number; readonly message: string }[];
}

/** How a node asks for schema changes: through SchemaChanges in a cluster, directly in `schemastep dev`. */
export interface DdlGateway {
  /** Resolves when the change has ended. It goes on whether or not anyone still waits. */
  run(ddl: SubmittedDdl, signal: AbortSignal): Promise<DdlResult>;
  /** Edits what is wanted of a change, named as its jobs name it. */
  steer(
    change: string,
    intent: { readonly paused?: boolean; readonly cancel?: true; readonly reorg?: Partial<ReorgSettings> },
  ): Promise<void>;
  /** Why a change has failed, if it has and that can be learnt now. The store knows nothing of one that was refused. */
  failureOf?(change: string): Promise<ChangeError | undefined>;
  /** The cluster's settings, which SET GLOBAL edits. */
  reorgDefaults(): Promise<ReorgSettings>;
  setReorgDefaults(settings: Partial<ReorgSettings>): Promise<void>;
}
