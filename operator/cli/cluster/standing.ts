// What a SchemaChange's status amounts to.
import { hasEnded } from "../../change/change.js";
import { keyOf } from "../../kube/objects.js";
import { findCondition } from "../../kube/resources/fields.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import type { SchemaNode } from "../../kube/resources/schema-node.js";
import type { ChangeView, NodeView } from "../view/change-view.js";

/** Nothing while it is under way, or while the status describes an older spec. */
export function verdictOn({ metadata, status }: SchemaChange): "ready" | "stalled" | undefined {
  if (status?.observedGeneration !== metadata.generation) return undefined;
  if (findCondition(status, "Ready")?.status === "True") return "ready";
  return findCondition(status, "Stalled")?.status === "True" ? "stalled" : undefined;
}

export function isOver({ status }: SchemaChange): boolean {
  return status?.phase !== undefined && hasEnded(status.phase);
}

export function phaseOf({ spec, status }: SchemaChange): string {
  return status?.phase ?? (spec.dryRun ? "DryRun" : "New");
}

export function messageOn({ status }: SchemaChange): string {
  return findCondition(status, "Ready")?.message ?? "The operator has not seen it yet.";
}

export function byAge(left: SchemaChange, right: SchemaChange): number {
  const key = ({ metadata, status }: SchemaChange): string =>
    `${metadata.creationTimestamp} ${(status?.arrival ?? "").padStart(20, "0")} ${keyOf(metadata)}`;
  return key(left) < key(right) ? -1 : 1;
}

export function viewOfChange(change: SchemaChange, nodes: readonly SchemaNode[], name: string): ChangeView {
  const { metadata, spec, status } = change;
  const statement = status?.currentStatement ?? 1;
  const current = status?.statements?.[statement - 1];
  const own = nodes.filter(
    (node) => node.spec.cluster === spec.cluster && node.metadata.namespace === metadata.namespace,
  );
  return {
    name,
    phase: phaseOf(change),
    sql: current?.sql ?? spec.sql,
    statement,
    statementCount: status?.statements?.length ?? 1,
    commits: status?.commits,
    ladder: status?.ladder ?? [],
    steps: current?.steps ?? [],
    nodes: own.map((node) => viewOfNode(node, change)).sort((a, b) => a.name.localeCompare(b.name)),
    applications: status?.nodes?.applications,
    backfill: status?.backfill,
    message: messageOn(change),
  };
}

function viewOfNode({ metadata: { name }, status }: SchemaNode, change: SchemaChange): NodeView {
  const inTransaction = (status?.openTransactions?.length ?? 0) > 0;
  // A node's own report is newer than what the change's status says of it.
  const isBehind = inTransaction || (status?.loadedVersion ?? 0) < (change.status?.schemaVersion ?? Infinity);
  const blocks = isBehind && (change.status?.nodes?.waitingFor?.includes(name) ?? false);
  return { name, loadedVersion: status?.loadedVersion, blocks, inTransaction, stale: status?.stale ?? false };
}
