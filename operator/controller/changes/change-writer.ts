// The operator's own writes to a SchemaChange's spec and metadata.
import { isDeepStrictEqual } from "node:util";
import type { ChangeProgress, State } from "../../change/change.js";
import { hasStatus, type KubeApi } from "../../kube/api.js";
import { group } from "../../kube/objects.js";
import { type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";

/** Keeps a deleted change in view until its rollback has ended. The rollback happens without it too. */
export const finalizer = `${group}/roll-back`;

export interface Marks {
  readonly state: State | undefined;
  readonly finalizer: boolean;
}

export function hasFinalizer({ metadata }: SchemaChange): boolean {
  return metadata.finalizers?.includes(finalizer) ?? false;
}

/** Whether two versions of a change ask for the same. */
export function isSameIntent(left: SchemaChange, right: SchemaChange): boolean {
  const intent = ({ metadata, spec }: SchemaChange): unknown => [metadata.deletionTimestamp, { ...spec, state: null }];
  return isDeepStrictEqual(intent(left), intent(right));
}

export function needsMarks(change: SchemaChange, marks: Marks): boolean {
  return patchFor(change, marks) !== undefined;
}

/** Writes `spec.state` and the finalizer in one request. It never touches, or creates, another object of the name. */
export async function writeMarks(api: KubeApi, change: SchemaChange, marks: Marks): Promise<SchemaChange> {
  for (let current = change; ;) {
    const patch = patchFor(current, marks);
    if (!patch) return current;
    try {
      return await api.patch(schemaChanges, current.metadata, patch);
    } catch (error) {
      const fresh = hasStatus(error, 409) ? await api.get(schemaChanges, current.metadata) : undefined;
      if (fresh?.metadata.uid !== change.metadata.uid) throw error;
      current = fresh;
    }
  }
}

function patchFor(change: SchemaChange, marks: Marks): object | undefined {
  const { uid, resourceVersion, deletionTimestamp, finalizers = [] } = change.metadata;
  // Kubernetes refuses a new finalizer on an object that is being deleted.
  const wanted = marks.finalizer && (hasFinalizer(change) || !deletionTimestamp);
  const spec = { state: marks.state ?? null };
  if (wanted === hasFinalizer(change))
    return marks.state === change.spec.state ? undefined : { metadata: { uid }, spec };
  const others = finalizers.filter((name) => name !== finalizer);
  // The patch replaces the whole list, so it must be of the version that we read.
  return { metadata: { uid, resourceVersion, finalizers: wanted ? [...others, finalizer] : others }, spec };
}

/** The state that a leader reached, but did not live to write, if the step after it has now been taken. */
export function skippedState(
  { spec, status }: SchemaChange,
  { statements, current }: ChangeProgress,
): State | undefined {
  const { steps = [], ladder = [] } = statements[current] ?? {};
  const [latest, skipped] = [steps.at(-1), steps.at(-2)];
  const before = steps.at(-3)?.state ?? ladder[0];
  if (!latest || !skipped || skipped.schemaVersion <= (status?.schemaVersion ?? 0)) return undefined;
  return spec.state === before && skipped.state !== before && latest.state !== before ? skipped.state : undefined;
}

/** For an operator that is being uninstalled. Resolves with the number of changes that it freed. */
export async function releaseFinalizers(api: KubeApi, namespace: string | undefined): Promise<number> {
  const held = (await api.list(schemaChanges, { namespace })).items.filter(hasFinalizer);
  for (const change of held) {
    await writeMarks(api, change, { state: change.spec.state, finalizer: false }).catch((error: unknown) => {
      if (!hasStatus(error, 404, 409)) throw error;
    });
  }
  return held.length;
}
