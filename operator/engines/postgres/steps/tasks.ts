// Long work that one connection does from start to end.
import { errorAt, type Place } from "../../server/place.js";
import { failedWith, isPassing, ServerError, sqlStates } from "../connection/failures.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Plan, Search, Task, Validation } from "../plan.js";
import { completeShadow } from "../shadow/complete.js";
import { drain } from "../shadow/log.js";
import { shadowIn } from "../shadow/names.js";
import { quoteName } from "../text/quote.js";
import { buildIndex, dropIndexes, reindex } from "./index-build.js";

const namedRows = 3;

export async function perform(session: Session, plan: Plan, task: Task, connections: number): Promise<void> {
  switch (task.kind) {
    case "buildIndex":
      return buildIndex(session, task.index);
    case "dropIndexes":
      return dropIndexes(session, task.indexes);
    case "reindex":
      return reindex(session, task);
    case "look":
      return look(session, plan, task.searches);
    case "statement":
      await apply(session, { lock_timeout: `${task.lockWaitMs ?? 0}` });
      return void (await session.run(task.sql));
    case "detach":
      return detach(session, task.parent, task.partition);
    case "completeShadow":
      return completeShadow(session, shadowIn(plan, task.schema), connections);
    case "validate":
      for (const table of plan.unanalysed ?? []) await unlessDropped(session.run(`ANALYZE ${table}`));
      for (const validation of plan.validations ?? []) await validate(session, validation, task.place);
  }
}

/** A search may read a copy, so all are first brought up to its snapshot. */
export function look(session: Session, { shadows }: Plan, searches: readonly Search[]): Promise<void> {
  return drain(session, shadows, async () => {
    for (const { sql, sqlState, place } of searches) {
      // A LIMIT outside would have the planner bet on an early find, and lose on every sound table.
      const rows = await session.query<{ message: string }>(
        `WITH found AS MATERIALIZED (${sql}) SELECT message FROM found LIMIT ${namedRows + 1}`,
      );
      const named = rows.slice(0, namedRows).map(({ message }) => message);
      if (rows.length > 0)
        throw errorAt(place, sqlState, named.join("; ") + (rows.length > namedRows ? "; and more" : ""));
    }
  });
}

/** It takes two transactions, and may have broken off between them. */
async function detach(session: Session, parent: string, partition: string): Promise<void> {
  const [link] = await session.query<{ isPending: boolean }>(
    `SELECT inhdetachpending AS "isPending" FROM pg_inherits WHERE inhparent = to_regclass($1) AND inhrelid = to_regclass($2)`,
    [parent, partition],
  );
  if (link)
    await session.run(
      `ALTER TABLE ${parent} DETACH PARTITION ${partition} ${link.isPending ? "FINALIZE" : "CONCURRENTLY"}`,
    );
}

async function validate(session: Session, { table, constraint }: Validation, place: Place): Promise<void> {
  await unlessDropped(session.run(`ALTER TABLE ${table} VALIDATE CONSTRAINT ${quoteName(constraint)}`)).catch(
    (error: unknown) => {
      if (!(error instanceof ServerError) || isPassing(error)) throw error;
      throw errorAt(place, error.sqlState, `${error.message}. Mend that, or drop constraint ${constraint} by hand.`);
    },
  );
}

async function unlessDropped(running: Promise<unknown>): Promise<void> {
  await running.catch((error: unknown) => {
    if (!failedWith(error, sqlStates.undefinedObject, sqlStates.undefinedTable)) throw error;
  });
}
