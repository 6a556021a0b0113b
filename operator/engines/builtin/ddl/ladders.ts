import type { State } from "../schema/definitions.js";

/** The states that lie between where an object starts and the step that ends its change. */
export const ladders = {
  /**
   * From Absent to Public. A node in DeleteOnly removes whatever one in WriteOnly writes, and by WriteReorg no node is
   * left that skips a write, so the scan misses nothing.
   */
  addElement: ["DeleteOnly", "WriteOnly", "WriteReorg"],
  /** For NOT NULL and checks, which store nothing that would need deleting. */
  addConstraint: ["WriteOnly", "WriteReorg"],
  /** From Public. Nodes one version behind still read the column, so it is written for one more step. */
  dropColumn: ["WriteOnly", "DeleteOnly", "DeleteReorg", "Absent"],
  dropIndex: ["WriteOnly", "DeleteOnly", "Absent"],
  /** Databases too. */
  dropTable: ["WriteOnly", "DeleteOnly", "Absent"],
  /** From WriteReorg, or from part of the way down. */
  rollback: ["WriteOnly", "DeleteOnly", "Absent"],
} as const satisfies Record<string, readonly State[]>;
