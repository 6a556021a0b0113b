// No client can see which snapshot and definition its statement used, or when its commit applied. Importing
// this wraps two methods, which then tell an onlooker and otherwise do as before.
import { Attempt } from "../../engines/builtin/node/session/attempt.js";
import type { TableInUse } from "../../engines/builtin/node/statement-context.js";
import type { Commit, Write } from "../../engines/builtin/store/store.js";
import { Transaction } from "../../engines/builtin/table/transaction.js";
import type { Process } from "./world/process.js";
import type { World } from "./world/world.js";

export interface Use extends Omit<TableInUse, "database"> {
  /** The store's revision when the statement found the table. */
  readonly foundAt: number;
}

export interface Onlooker {
  /** Of the latest attempt at the current statement. Undefined if that found no table. */
  use: Use | undefined;
  /** Called as a commit is sent. What it gives is called if the commit ever applies. */
  committing(): (revision: number) => void;
}

/** A node's clock is its own, which tells the sessions of one run from any others. */
const onlookers = new WeakMap<object, Map<number, { onlooker: Onlooker; world: World }>>();
const owners = new WeakMap<Transaction, Onlooker>();
const inFlight = new WeakMap<Write, (revision: number) => void>();

export function lookOn(world: World, process: Process, sessionId: number, onlooker: Onlooker) {
  onlookers.set(process, (onlookers.get(process) ?? new Map()).set(sessionId, { onlooker, world }));
}

export function noticeCommit({ writes }: Commit, revision: number) {
  inFlight.get(writes[0])?.(revision);
}

const { useTable } = Attempt.prototype;
Attempt.prototype.useTable = async function (name, access) {
  const watched = onlookers.get(this.clock)?.get(this.connectionId);
  if (!watched) return useTable.call(this, name, access);
  const { onlooker, world } = watched;
  onlooker.use = undefined;
  const found = await useTable.call(this, name, access);
  onlooker.use = { table: found.table, transaction: found.transaction, foundAt: world.memory.revision };
  owners.set(found.transaction, onlooker);
  return found;
};

const { commit } = Transaction.prototype;
Transaction.prototype.commit = function (committer) {
  const marking = (request: Commit) => {
    const onlooker = owners.get(this);
    if (onlooker) inFlight.set(request.writes[0], onlooker.committing());
    return committer.commit(request);
  };
  return commit.call(this, { commit: marking });
};
