import { breaks } from "../../engines/builtin/ddl/testing/breaks.js";
import type { Interception } from "../../engines/builtin/ddl/testing/relay-store.js";
import { StoreError } from "../../engines/builtin/store/store.js";

/** Loses the reply to each plan that is stored, so that the owner goes by the one that was tampered with. */
function reloadingPlans(sabotage: Interception): Interception {
  return {
    async commit(commit, store) {
      const reply = await sabotage.commit!(commit, store);
      const storesPlan = commit.writes.some((write) => write.kind === "put" && write.key.startsWith("op"));
      if (storesPlan) throw new StoreError("unknownOutcome", "The reply was lost.");
      return reply;
    },
  };
}

/** The term, and the chain from each of an owner's commits to the next: either stops a deposed owner. */
const ignoreTerm: Interception = {
  commit: (commit, store) =>
    store.commit({
      ...commit,
      guards: commit.guards.filter((guard) => !("key" in guard && guard.key === "os") && !isTermCheck(guard)),
    }),
};

function isTermCheck(guard) {
  return guard.kind === "valueIs" && guard.key === "ot";
}

const focus = { mode: "Transactional" };
const orphan = /checker: .* matches no row/;
const missing = /checker: .* lacks row/;

/** Ways to break the protocol from outside, each with the harm that it must be seen to do. */
export const sabotages = {
  "skip DeleteOnly": { sabotage: reloadingPlans(breaks["skip DeleteOnly"]), focus, symptom: orphan },
  "skip WriteOnly": { sabotage: reloadingPlans(breaks["skip WriteOnly"]), focus, symptom: missing },
  "skip the merge": {
    sabotage: reloadingPlans(breaks["skip the merge"]),
    focus: { mode: "Fast" },
    symptom: /checker: /,
  },
  ...Object.fromEntries(
    ["write no tombstone", "drop the fold's guard", "fold without writing the page"].map((name) => [
      name,
      { sabotage: breaks[name], focus: { mode: "Fast" }, symptom: /checker: / },
    ]),
  ),
  "drop the fence": { sabotage: breaks["drop the fence"], focus, symptom: /checker: |outdated definition/ },
  "drop the backfill's guard": { sabotage: breaks["drop the backfill's guard"], focus, symptom: orphan },
  "ignore the owner's term": { sabotage: ignoreTerm, focus, symptom: /two histories|ended twice/ },
};
