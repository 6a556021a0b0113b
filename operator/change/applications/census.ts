// Finds the pods and workloads whose build may still use what a change takes away.
import type { Ledger } from "../engine.js";
import type { Application, Applications, Census, Laggard } from "./applications.js";

export interface Lineage {
  readonly change: string;
  readonly ledger: Ledger;
  readonly applications: Applications;
}

export async function censusOf(members: readonly Application[], lineage: Lineage): Promise<Census> {
  const faults = new Map<string | undefined, string | undefined>();
  const laggards: Laggard[] = [];
  for (const { name, states, rollout } of members) {
    if (!faults.has(states)) faults.set(states, await faultOf(states, lineage));
    const why = faults.get(states) ?? (rollout && `states ${states}, but ${rollout}`);
    if (why) laggards.push({ name, states, why });
  }
  return { total: members.length, laggards };
}

/** The pods that cannot start before the change is Expanded or has succeeded. */
export async function podsAwaiting(lineage: Lineage): Promise<string[]> {
  const members = lineage.applications.members ?? [];
  const held = new Set<string>();
  for (const name of new Set(members.flatMap(({ awaits = [] }) => awaits))) {
    if ((await placeOf(name, lineage)) === "covers") held.add(name);
  }
  return members.filter(({ awaits }) => awaits?.some((name) => held.has(name))).map(({ name }) => name);
}

async function faultOf(states: string | undefined, lineage: Lineage): Promise<string | undefined> {
  if (states === undefined) return "states nothing";
  const place = await placeOf(states, lineage);
  if (place === "covers") return undefined;
  return place === "unknown" ? `states ${states}, which is no change of this cluster` : `states ${states}`;
}

/** A change covers itself, and all that it comes after. */
async function placeOf(
  name: string,
  { change, ledger, applications }: Lineage,
): Promise<"covers" | "other" | "unknown"> {
  const reached = new Set([name]);
  for (const one of reached) {
    if (one === change) return "covers";
    const after = applications.after(one) ?? (await ledger.records([one]))[0]?.after;
    if (!after && one === name) return "unknown";
    for (const earlier of after ?? []) reached.add(earlier);
  }
  return "other";
}
