import type { ChangeProgress, State } from "../../change/change.js";

export interface NodeView {
  readonly name: string;
  readonly loadedVersion: number | undefined;
  readonly blocks: boolean;
  readonly inTransaction: boolean;
  readonly stale: boolean;
}

export interface BackfillView {
  readonly rowsDone: number;
  readonly rowsTotal: number;
  readonly rowsPerSecond: number;
  readonly eta?: string | undefined;
  readonly ranges?:
    | readonly {
        readonly range: number;
        readonly rowsDone: number;
        readonly rowsTotal: number;
        readonly done: boolean;
      }[]
    | undefined;
}

/** One moment of a change, whether it runs in a cluster or in this process. */
export interface ChangeView {
  readonly name: string;
  readonly phase: string;
  /** Of the current statement, as are the ladder and the steps. */
  readonly sql: string;
  /** From 1. */
  readonly statement: number;
  readonly statementCount: number;
  /** On a server. */
  readonly commits?: ChangeProgress["commits"];
  readonly ladder: readonly State[];
  readonly steps: readonly {
    readonly state: State;
    readonly schemaVersion: number;
    readonly rollback?: boolean | undefined;
  }[];
  readonly nodes: readonly NodeView[];
  /** The application's pods and workloads that it waits for. */
  readonly applications?: readonly { readonly name: string; readonly why: string }[] | undefined;
  readonly backfill?: BackfillView | undefined;
  /** What it waits for, or why it failed. */
  readonly message: string;
}

export function percentOf({ rowsDone, rowsTotal }: { rowsDone: number; rowsTotal: number }): number {
  return rowsTotal === 0 ? 100 : Math.min(100, Math.floor((100 * rowsDone) / rowsTotal));
}
