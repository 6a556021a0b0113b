import { DetourError } from "../../server/server.js";
import { comparingAgain, hasMoved, type Storage } from "../../server/storage.js";
import type { Session } from "../connection/session.js";
import type { Plan, Rewrite, Shadow, Step } from "../plan.js";
import { qualified } from "./names.js";

/** A physical replica has the same. */
export function storageOf(session: Session, { table }: Rewrite): Promise<Storage> {
  return session.one(
    `SELECT pg_relation_filenode(to_regclass($1))::text AS table, 'schemastep.owner'::regclass::oid::text AS journal`,
    [qualified(table)],
  );
}

/** Before the swap. After a restore, only a comparison can show that nobody has truncated the tables. */
export async function detourIfMoved(session: Session, plan: Plan, { settings }: Step): Promise<void> {
  const shadows: Shadow[] = [];
  for (const shadow of plan.shadows) shadows.push({ ...shadow, storage: await storageOf(session, shadow) });
  if (!plan.shadows.some(({ storage }, at) => hasMoved(storage, shadows[at]!.storage))) return;
  const work = shadows.map(
    ({ schema, place }) => ({ kind: "task", task: { kind: "completeShadow", schema, place } }) as const,
  );
  const [moved, first]: [Plan, Step] = [
    { ...plan, shadows },
    { ...comparingAgain, locks: [], settings, work },
  ];
  throw new DetourError(moved, first);
}
