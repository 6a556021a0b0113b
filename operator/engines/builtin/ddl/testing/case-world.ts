import { baseRows, baseSchema, type OperationCase } from "./operation-cases.js";
import { baseModel } from "./row-model.js";
import { World } from "./world.js";

/** The world just before an operation, with the request for it. Backfill batches hold one row each. */
export async function prepareCase(operation: OperationCase) {
  const world = await World.create(baseSchema, [baseRows]);
  const model = baseModel((await world.node()).catalog.table("shop", "t")!.id);
  if (operation.before) await world.apply(operation.before, { reorg: { mode: operation.mode } });
  const request = world.change(operation.sql, { reorg: { mode: operation.mode, batchSize: 1 } });
  return { world, model, request };
}
