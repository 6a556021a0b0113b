// What `plan` says of the waits for pods that changes would meet.
import type { ChangeRequest, StatementPreview } from "../change.js";
import { StatementError } from "../errors.js";
import type { Job } from "../job.js";
import { isContraction } from "./contraction.js";
import { divide } from "./divide.js";
import { circleWarning, waysOut } from "./gate.js";
import { describeRemovals, type Removal, type RemovalReader } from "./removals.js";

export interface Foreseen {
  readonly request: ChangeRequest;
  /** Those that have yet to run. */
  readonly statements: readonly { readonly sql: string }[];
  readonly position: number;
}

/** Warnings for each statement of each change. Each change sees the drops that wait before it. */
export async function forecast(
  changes: readonly Foreseen[],
  queue: Iterable<Job>,
  reader: RemovalReader,
): Promise<string[][][]> {
  const waiting: { change: string; removals: readonly Removal[] }[] = [...queue]
    .filter(isContraction)
    .map(({ change, gate }) => ({ change, removals: gate!.removals }));
  const all = [];
  for (const { request, statements, position } of changes) {
    const { name, allow } = request;
    const warnings = statements.map(({ sql }): string[] => {
      const drop = waiting.find(
        ({ change, removals }) => change !== name && removals.some((removal) => reader.dependsOn(sql, removal)),
      );
      const wait = drop && `It depends on ${drop.change}, which waits for pods to ${describeRemovals(drop.removals)}.`;
      return wait ? [`${wait} ${circleWarning(name)} ${waysOut.dependent}`] : [];
    });
    all.push(warnings);
    if (allow?.includes("Breaking") || !statements.some(({ sql }) => reader.mayRemove(sql))) continue;

    // What cannot be read cannot run, as its preview says.
    const readings = await reader.read(request, position).catch((error: unknown) => {
      if (error instanceof StatementError) return [];
      throw error;
    });
    const read = readings.map((reading, at) => ({ ...reading, sql: statements[at]!.sql, number: position + at + 1 }));
    const division = divide(read, reader);
    for (const [at, own] of warnings.entries()) {
      const removals = division?.kind === "waits" ? division.gates[at] : division?.deferrals[at]?.removals;
      if (!removals?.length) continue;
      const wait = `To ${describeRemovals(removals)}, it waits for pods that state ${name} or a later change.`;
      if (division?.kind === "waits") {
        const circle = `${circleWarning(name)} ${waysOut.notExpanded} Or allow Breaking.`;
        own.push(`${wait} It is not Expanded, as ${division.why}. ${circle}`);
      } else {
        own.push(`${wait} The rest goes ahead, and the change is then Expanded.`);
        waiting.push({ change: name, removals });
      }
    }
  }
  return all;
}

/** `waits` say how each statement would wait for the application's pods. */
export function withWaits(previews: readonly StatementPreview[], waits: readonly string[][] = []): StatementPreview[] {
  return previews.map((preview, at) =>
    waits[at]?.length ? { ...preview, warnings: [...waits[at], ...(preview.warnings ?? [])] } : preview,
  );
}
