import { z } from "zod";
import { apiVersion, type Kind, type KubeObject } from "../objects.js";
import { clusterName } from "./fields.js";

export const schemaNodeSpec = z.strictObject({ cluster: clusterName });

const openTransaction = z.object({
  tableId: z.int().describe("The table."),
  version: z.int().describe("The oldest version of it that is in use."),
});

export const schemaNodeStatus = z.object({
  loadedVersion: z.int().optional().describe("The schema version that new transactions use."),
  openTransactions: z.array(openTransaction).optional().describe("Tables that transactions hold at an older version."),
  readsFormat: z.int().optional().describe("The newest format of the store that it can read. Left out, 1."),
  stale: z.boolean().optional().describe("Set by the operator: the node let a wait run out, and is not waited for."),
});

export interface SchemaNode extends KubeObject {
  readonly spec: z.output<typeof schemaNodeSpec>;
  readonly status?: z.output<typeof schemaNodeStatus>;
}

export const schemaNodes: Kind<SchemaNode> = { apiVersion, kind: "SchemaNode", plural: "schemanodes" };
