// No trigger fires for a TRUNCATE or a rebuild, so they are told by the IDs that the server gives to a table's storage.
// A dump does not keep those, and a MySQL replica has its own. But then the journal's differ too.

export interface Storage {
  readonly table: string;
  readonly journal: string;
}

/** Whether the database has been restored, or has failed over. The IDs then say nothing of the table. */
export function hasMoved(before: Storage, now: Storage): boolean {
  return before.journal !== now.journal;
}

export function isSameStorage(before: Storage, now: Storage): boolean {
  return !hasMoved(before, now) && before.table === now.table;
}

export const comparingAgain = {
  state: "WriteReorg",
  summary: "the copy is compared again, after a restore or a fail-over",
  actions: [],
} as const;
