// How changes would stand with an operator, found without changing anything.
import { succeededJobs } from "../../../change/admission.js";
import type { ChangeRequest } from "../../../change/change.js";
import type { ServerDatabase } from "../database.js";
import { findHistories, type FoundHistory } from "./find-histories.js";
import { judge } from "./judge.js";

export interface Prospect {
  readonly name: string;
  /** The fingerprints of its statements that have succeeded. */
  readonly succeeded: string[];
  /** It would be recorded as done, and not run. */
  readonly adopted?: boolean | undefined;
  /** Why it may neither run nor be adopted. */
  readonly refusal?: string | undefined;
}

export async function foresee(
  server: ServerDatabase,
  changes: readonly Pick<ChangeRequest, "name" | "source" | "database">[],
  mayAdopt: boolean,
): Promise<Prospect[]> {
  const known = await server.catalog.begunChanges();
  const { changes: stored } = await server.overview(changes.map(({ name }) => name));
  const found = new Map<string | undefined, FoundHistory[]>();
  const prospects: Prospect[] = [];
  for (const change of changes) {
    const { name, database } = change;
    const jobs = stored.find(({ record }) => record.name === name)?.jobs ?? [];
    const succeeded = succeededJobs(jobs).map(({ fingerprint }) => fingerprint);
    const histories = found.get(database) ?? (await findHistories(server.catalog, database));
    found.set(database, histories);
    const hasBegun = known.includes(name) || succeeded.length > 0;
    const verdict = hasBegun ? "run" : judge(change, { histories, known, mayAdopt, isVouchedFor: false });
    prospects.push({ name, succeeded, ...(typeof verdict === "object" ? verdict : { adopted: verdict === "adopt" }) });
  }
  return prospects;
}
