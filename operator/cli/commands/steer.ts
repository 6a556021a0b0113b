// pause, resume, cancel, retry and tune. Each edits the spec, under a field manager of the CLI's own: Flux takes back
// whatever kubectl has written.
import { findCondition } from "../../kube/resources/fields.js";
import { retriesOf, type SchemaChange, schemaChanges } from "../../kube/resources/schema-change.js";
import { appliersOf } from "../cluster/appliers.js";
import { Kubernetes } from "../cluster/connect.js";
import { isOver, phaseOf } from "../cluster/standing.js";
import type { KubeFlags } from "../flags.js";
import { complain, messageOf, say, warn } from "../terminal/output.js";

type Verb = "pause" | "resume" | "cancel" | "retry";

interface TuneFlags extends KubeFlags {
  readonly workers?: number | undefined;
  readonly batchSize?: number | undefined;
  readonly maxRowsPerSecond?: number | undefined;
  readonly yieldToClients?: boolean | undefined;
  readonly reset?: boolean | undefined;
}

interface Edit {
  /** A merge patch, in which null removes a field. */
  readonly spec: Partial<Omit<SchemaChange["spec"], "reorg">> & { readonly reorg?: Record<string, unknown> };
  readonly done: string;
}

const tunable = ["workers", "batchSize", "maxRowsPerSecond", "yieldToClients"] as const;

export function commandFor(verb: Verb): { run(flags: KubeFlags, references: string[]): Promise<void> } {
  return { run: (flags, references) => steer(new Kubernetes(flags), references, (change) => editFor(verb, change)) };
}

export async function tune(flags: TuneFlags, references: string[]): Promise<void> {
  const fields = tunable.filter((field) => flags.reset || flags[field] !== undefined);
  if (fields.length === 0) {
    throw new Error(
      "Give a setting: --workers, --batch-size, --max-rows-per-second, --[no-]yield-to-clients or --reset.",
    );
  }
  const reorg = Object.fromEntries(fields.map((field) => [field, flags[field] ?? null]));
  await steer(new Kubernetes(flags), references, (change) => {
    if (phaseOf(change) === "Succeeded") throw new Error(`Cannot tune ${change.metadata.name}: it has succeeded.`);
    for (const field of fields) {
      const [applier] = flags[field] === change.spec.reorg?.[field] ? [] : appliersOf(change, "spec", "reorg", field);
      if (!applier) continue;
      warn(
        `The manifest of ${change.metadata.name} sets spec.reorg.${field}, so ${applier} will put that back when it ` +
          "next applies it. Change it there too, or take it out.",
      );
    }
    return { spec: { reorg }, done: "tuned" };
  });
}

/** As in kubectl, one name that fails does not stop the others. */
async function steer(
  kubernetes: Kubernetes,
  references: readonly string[],
  edit: (change: SchemaChange) => Edit,
): Promise<void> {
  for (const reference of references) {
    try {
      const change = await kubernetes.change(reference);
      const { spec, done } = edit(change);
      await kubernetes.api.patch(schemaChanges, change.metadata, { metadata: { uid: change.metadata.uid }, spec });
      say(`schemachange.schemastep.io/${change.metadata.name} ${done}`);
    } catch (error) {
      complain(`error: ${messageOf(error)}`);
      process.exitCode = 1;
    }
  }
}

function editFor(verb: Verb, change: SchemaChange): Edit {
  const refuse = (why: string): Error => new Error(`Cannot ${verb} ${change.metadata.name}: ${why}.`);
  if (verb === "retry") {
    const isStalled = findCondition(change.status, "Stalled")?.status === "True";
    if (!isStalled)
      throw refuse(`it is ${phaseOf(change)}, and only a failed, cancelled or stalled change starts again`);
    return { spec: { retry: retriesOf(change) + 1, cancel: false }, done: "retried" };
  }
  if (isOver(change)) throw refuse(`it has ended as ${phaseOf(change)}`);
  if (verb === "pause") return { spec: { paused: true }, done: "paused" };
  if (verb === "cancel") return { spec: { cancel: true }, done: "asked to cancel" };
  if (change.spec.holdBeforePublic && !change.spec.paused) {
    throw refuse("it is not paused. To let it become Public, set spec.holdBeforePublic to false");
  }
  return { spec: { paused: false }, done: "resumed" };
}
