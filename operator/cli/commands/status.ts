import { findCondition } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { type SchemaCluster, schemaClusters } from "../../kube/resources/schema-cluster.js";
import { type SchemaNode, schemaNodes } from "../../kube/resources/schema-node.js";
import { Kubernetes } from "../cluster/connect.js";
import { ageCell, type Columns, listing, nameCell, nothingFound, withoutManagedFields } from "../cluster/listing.js";
import { byAge, messageOn, phaseOf, verdictOn, viewOfChange } from "../cluster/standing.js";
import type { KubeFlags, OutputFlags } from "../flags.js";
import { printData } from "../terminal/data.js";
import { complain, messageOf, say, warn } from "../terminal/output.js";
import { Screen } from "../terminal/screen.js";
import { count } from "../terminal/text.js";
import { drawChange } from "../view/picture.js";

type Flags = KubeFlags & OutputFlags;

const recentSuccesses = 10;

const clusterColumns: Columns<SchemaCluster> = {
  CLUSTER: nameCell,
  READY: ({ status }) => findCondition(status, "Ready")?.status ?? "Unknown",
  VERSION: ({ status }) => status?.schemaVersion,
  NODES: ({ spec, status }) => spec.etcd && `${status?.readyReplicas ?? 0}/${spec.nodes.replicas}`,
  OWNER: ({ status }) => status?.owner,
  MESSAGE: ({ status }) => findCondition(status, "Ready")?.message,
};

const nodeColumns: Columns<SchemaNode> = {
  NODE: nameCell,
  CLUSTER: ({ spec }) => spec.cluster,
  VERSION: ({ status }) => status?.loadedVersion,
  REMARK: ({ status }) => {
    if (status?.stale) return "stale: it is not waited for";
    return status?.openTransactions?.length ? "a transaction holds an older version" : "";
  },
};

const changeColumns: Columns<SchemaChange> = {
  CHANGE: nameCell,
  CLUSTER: ({ spec }) => spec.cluster,
  PHASE: phaseOf,
  STATE: ({ spec }) => spec.state,
  PROGRESS: ({ status }) => status?.backfill?.progress,
  AGE: ageCell,
  MESSAGE: messageOn,
};

export function run(flags: Flags, reference: string | undefined): Promise<void> {
  const kubernetes = new Kubernetes(flags);
  return reference === undefined ? showAll(kubernetes, flags) : showOne(kubernetes, flags, reference);
}

async function showOne(kubernetes: Kubernetes, { output }: Flags, reference: string): Promise<void> {
  const change = await kubernetes.change(reference);
  if (output) return printData(withoutManagedFields(change), output);
  const nodes = await orNone(kubernetes.list(schemaNodes));
  const screen = new Screen();
  screen.print(drawChange(viewOfChange(change, nodes, change.metadata.name), screen.width));
}

async function showAll(kubernetes: Kubernetes, flags: Flags): Promise<void> {
  const changes = (await kubernetes.list(schemaChanges)).sort(byAge).map(withoutManagedFields);
  const clusters = (await orNone(kubernetes.list(schemaClusters))).map(withoutManagedFields);
  const nodes = (await orNone(kubernetes.list(schemaNodes))).map(withoutManagedFields);
  if (flags.output) return printData({ clusters, nodes, changes }, flags.output);

  const older = new Set(changes.filter((change) => verdictOn(change) === "ready").slice(0, -recentSuccesses));
  const shown = changes.filter((change) => !older.has(change));
  const tables = [
    listing(clusters, flags, clusterColumns),
    listing(nodes, flags, nodeColumns),
    listing(shown, flags, changeColumns),
  ].filter((lines) => lines.length > 1);
  if (tables.length === 0) return complain(nothingFound("SchemaCluster or SchemaChange", kubernetes.scope));
  say(tables.map((lines) => lines.join("\n")).join("\n\n"));
  if (older.size > 0) say(`${count(older.size, "older change")} succeeded: see \`schemastep history\`.`);
}

/** Someone who may read changes alone still gets those. */
async function orNone<T>(listed: Promise<T[]>): Promise<T[]> {
  try {
    return await listed;
  } catch (error) {
    warn(messageOf(error));
    return [];
  }
}
