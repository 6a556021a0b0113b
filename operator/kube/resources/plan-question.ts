// What `schemastep plan` asks of the operator about several changes, as an annotation of a dry run.
import { z } from "zod";
import { group } from "../objects.js";
import { schemaChangeSpec } from "./schema-change.js";

export const planAnnotation = `${group}/plan`;

/** So that a question fits in an annotation, and its answer in a status. */
export const maxPlannedChanges = 200;

const plannedChange = z.object({
  ...schemaChangeSpec.pick({ database: true, timeZone: true, source: true, allow: true }).shape,
  name: z.string(),
  /** How much of the dry run's `sql` is this change's. They follow each other there. */
  length: z.int().min(0).default(0),
});

export const planQuestion = z.object({
  /** The field of the status that answers it. */
  asks: z.enum(["history", "preview"]),
  changes: z.array(plannedChange).max(maxPlannedChanges),
});

export type PlanQuestion = z.input<typeof planQuestion>;
