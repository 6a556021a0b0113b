import { deflateSync, inflateSync } from "node:zlib";
import type { TableShape } from "../../schema/definitions.js";
import { decodeRecord } from "../../schema/record.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Write } from "../../store/store.js";
import { jobKeys } from "../job.js";
import { maxStepBytes, maxTablesPerStep } from "../limits.js";
import type { Step } from "../plan.js";

/** Stored apart from its job, which is rewritten far more often, and deflated, as each step repeats its tables. */
export interface StoredPlan {
  readonly steps: readonly Step[];
  /** The table before the first step, where there is something to roll back. */
  readonly original?: TableShape | undefined;
}

export function putPlan(jobId: number, plan: StoredPlan): Write {
  return { kind: "put", key: jobKeys.plan(jobId), value: deflateSync(JSON.stringify(plan)) };
}

export function decodePlan(value: Buffer): StoredPlan {
  return decodeRecord<StoredPlan>(inflateSync(value));
}

/** Up front, because a step that the store refused after the point of no return could never be taken. */
export function assertStepsFit(steps: readonly Step[]): void {
  for (const step of steps) {
    if ((step.tables?.length ?? 0) <= maxTablesPerStep && Buffer.byteLength(JSON.stringify(step)) <= maxStepBytes)
      continue;
    const limit = `${maxTablesPerStep} tables and ${maxStepBytes} bytes of definitions`;
    throw new SqlError(1117, "HY000", `One statement can change at most ${limit}. Split it, or shorten comments.`);
  }
}
