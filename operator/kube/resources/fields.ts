// Fields that several kinds share.
import { z } from "zod";
import type { ReorgSettings } from "../../change/change.js";

export interface Rule {
  /** In CEL. */
  readonly rule: string;
  readonly message: string;
}

export function rules(...validations: Rule[]): Record<string, unknown> {
  return { "x-kubernetes-validations": validations };
}

export const objectName = z
  .string()
  .max(253)
  .regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/, "must be the name of an object in the same namespace");

export const clusterName = objectName
  .meta(rules({ rule: "self == oldSelf", message: "cluster cannot be changed; create another resource" }))
  .describe("The SchemaCluster, in the same namespace.");

export const duration = z
  .string()
  .max(20)
  .regex(/^([0-9]{1,6}(\.[0-9]+)?(ms|s|m|h))+$/, "must be a duration such as 10s, 5m or 1h30m");

const unitMs: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

export function durationMs(text: string): number {
  let total = 0;
  for (const [, amount, unit = ""] of text.matchAll(/([0-9.]+)(ms|s|m|h)/g)) {
    total += Number(amount) * (unitMs[unit] ?? 0);
  }
  return total;
}

export const time = z.string().meta({ format: "date-time" });

export const reorgFields = {
  mode: z
    .enum(["Fast", "Transactional"])
    .describe("Fast packs an index into pages. Transactional guards each row. Read when a statement starts."),
  workers: z.int().min(1).max(256).describe("Backfill Jobs that one change runs at a time."),
  batchSize: z
    .int()
    .min(1)
    .max(100_000)
    .describe("Rows per transaction. By default it follows the engine and the mode."),
  maxRowsPerSecond: z
    .int()
    .min(0)
    .describe("One budget for all Jobs of a change, and for its merge and uniqueness check. 0 sets none."),
  yieldToClients: z.boolean().describe("Whether a backfill slows down by itself when clients' latency rises."),
  maxReplicaLag: duration.describe("On a server: a copy rests while a replica is further behind than this."),
};

export function reorgSettingsOf({
  maxReplicaLag,
  ...settings
}: Omit<ReorgSettings, "maxReplicaLagMs"> & { readonly maxReplicaLag?: string | undefined }): ReorgSettings {
  return maxReplicaLag === undefined ? settings : { ...settings, maxReplicaLagMs: durationMs(maxReplicaLag) };
}

const condition = z.object({
  type: z.string().describe("What the condition is about."),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether it holds."),
  reason: z.string().describe("The cause, in one word."),
  message: z.string().describe("The cause and the remedy, for people."),
  lastTransitionTime: time.describe("When status last changed."),
  observedGeneration: z.int().optional().describe("The generation that it describes."),
  schemaVersion: z.int().optional().describe("For a state that was reached, the version that published it."),
});
export type Condition = z.output<typeof condition>;

export const statusFields = {
  observedGeneration: z.int().default(-1).describe("The generation that this status describes; -1 before the first."),
  conditions: z
    .array(condition)
    .meta({ "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"] })
    .optional()
    .describe("Ready, Reconciling and Stalled follow kstatus."),
};

export function findCondition(
  status: { readonly conditions?: readonly Condition[] | undefined } | undefined,
  type: string,
): Condition | undefined {
  return status?.conditions?.find((candidate) => candidate.type === type);
}
