import { findCondition } from "../../kube/resources/fields.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { Kubernetes } from "../cluster/connect.js";
import { type Columns, listing, nameCell, nothingFound, withoutManagedFields } from "../cluster/listing.js";
import { byAge, isOver, messageOn, phaseOf } from "../cluster/standing.js";
import type { KubeFlags, OutputFlags } from "../flags.js";
import { printData } from "../terminal/data.js";
import { complain, say } from "../terminal/output.js";
import { excerpt } from "../terminal/text.js";
import { stepLines } from "../view/steps.js";

type Flags = KubeFlags & OutputFlags;

const columns: Columns<SchemaChange> = {
  CHANGE: nameCell,
  CLUSTER: ({ spec }) => spec.cluster,
  PHASE: phaseOf,
  JOB: ({ status }) => status?.jobId,
  VERSION: ({ status }) => status?.schemaVersion,
  ENDED: endOf,
  SQL: ({ spec }) => excerpt(spec.sql, 60),
};

export async function run(flags: Flags, reference: string | undefined): Promise<void> {
  const kubernetes = new Kubernetes(flags);
  if (reference !== undefined) return showSteps(await kubernetes.change(reference), flags);
  const ended = (await kubernetes.list(schemaChanges)).filter(isOver).sort(byEnd);
  if (flags.output) printData({ apiVersion: "v1", kind: "List", items: ended.map(withoutManagedFields) }, flags.output);
  else if (ended.length === 0) complain(nothingFound("ended SchemaChange", kubernetes.scope));
  else say(...listing(ended, flags, columns));
}

function endOf({ status }: SchemaChange): string | undefined {
  return findCondition(status, status?.phase === "Succeeded" ? "Ready" : "Stalled")?.lastTransitionTime;
}

function byEnd(left: SchemaChange, right: SchemaChange): number {
  const byJob = (left.status?.jobId ?? 0) - (right.status?.jobId ?? 0);
  return (endOf(left) ?? "").localeCompare(endOf(right) ?? "") || byJob || byAge(left, right);
}

function showSteps(change: SchemaChange, { output }: Flags): void {
  if (output) return printData(withoutManagedFields(change), output);
  say(
    `${change.metadata.name}: ${phaseOf(change)}. ${messageOn(change)}`,
    ...stepLines(change.status?.statements ?? []),
  );
}
