// What the database remembers of the pods, for a later owner and for one that cannot see them.
import type { Fleet } from "../change.js";
import type { Draft, Ledger, Turn } from "../engine.js";
import type { GateMemory } from "./applications.js";

function memoryWith(known: GateMemory, { applications }: Fleet): GateMemory {
  if (applications === undefined) return known;
  if (applications === "none") return { isFirstInstall: known.isFirstInstall };
  const isFirstInstall = applications.hasBeenReady ? undefined : known.isFirstInstall;
  return { selector: applications.selector, isFirstInstall };
}

export async function rememberPods(ledger: Ledger, fleet: Fleet): Promise<void> {
  const isNews = (): boolean => {
    const { selector, isFirstInstall } = memoryWith(ledger.gate, fleet);
    return selector !== ledger.gate.selector || isFirstInstall !== ledger.gate.isFirstInstall;
  };
  if (isNews()) await ledger.commit((draft) => isNews() && draft.remember(memoryWith(ledger.gate, fleet)));
}

/** Once a change has run with nobody watching, any pod may have been ready. */
export function noteUnwatched(draft: Draft, { ledger, fleet }: Turn): void {
  if (ledger.gate.isFirstInstall && typeof fleet.applications !== "object")
    draft.remember({ ...ledger.gate, isFirstInstall: undefined });
}
