// The copy takes the table's place. Each statement commits by itself, and a crash between any two leaves both tables sound.
import type { Clock } from "../../../change/clock.js";
import type { PlacedError } from "../../../change/errors.js";
import { listed, type LockPatience } from "../../server/lock-patience.js";
import { errorAt } from "../../server/place.js";
import { DetourError, ServerWait } from "../../server/server.js";
import { comparingAgain, hasMoved, isSameStorage } from "../../server/storage.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { locksOf, stateOf, tryLock } from "../journal/named-locks.js";
import type { Plan, Shadow, Step } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { creationsOf, editTriggers, removeTriggers } from "../steps/edit-triggers.js";
import { openTransactions } from "../steps/transactions.js";
import { definitionOf, findTable } from "../tables/describe.js";
import { storageOf } from "../tables/innodb.js";
import { dropTrigger, triggerNames } from "../tables/triggers.js";
import { qualified, quoteName, shown } from "../text/quote.js";
import { captureTriggers, endCapture, watchedTables } from "./capture.js";
import { Copier, drainRows } from "./copier.js";
import { dropShadow } from "./make-shadow.js";
import { mirrorTriggers, needsMirror } from "./mirror.js";
import { copyOf, logOf, oldOf } from "./names.js";
import { premisesOf } from "./premises.js";
import { dropForeignKeys, linkCopy, restoreKeyNames, unlinkCopy } from "./relink.js";
import { restorationOf, standInsOf } from "./stand-ins.js";

export interface SwapContext {
  readonly pool: Pool;
  readonly clock: Clock;
  readonly patience: LockPatience;
  readonly jobId: number;
}

/** Few enough to be drained while clients wait. */
const lastEntries = 500;
const catchUpMs = 2000;

/** After a restore or a fail-over, only a comparison can show that nobody has truncated the table. */
export async function detourIfMoved(session: Session, plan: Plan, shadow: Shadow): Promise<void> {
  const storage = await storageOf(session, shadow.table);
  if (!hasMoved(shadow.storage!, storage)) return;
  const moved: Plan = { ...plan, shadow: { ...shadow, storage } };
  const first: Step = { ...comparingAgain, work: [{ kind: "task", task: { kind: "completeShadow", newKeys: [] } }] };
  throw new DetourError(moved, first);
}

/** Before the intent. Gives the copier for the last drain. */
export async function readyToSwap({ clock, patience }: SwapContext, lock: BriefLock, shadow: Shadow): Promise<Copier> {
  const { session } = lock;
  const copier = await Copier.open(session, shadow);
  const began = clock.now();
  while ((await copier.drain()) > lastEntries) {
    if (clock.now() - began > catchUpMs)
      throw new ServerWait("Running", "The copy is catching up with clients' writes.", 0);
  }
  await session.run("SET timestamp = DEFAULT, time_zone = '+00:00'");
  // Their snapshots are older than the copy's rows, so they would find the new table empty.
  const older = patience.stillOpen(await openTransactions(session, patience.sinceLookMs));
  if (older.length > 0)
    throw new ServerWait(
      "WaitingForTransactions",
      `The swap waits for ${listed(older)}. Clients are not held up.`,
      300,
    );
  await lock.runTogether(await creationsOf(session, copyOf(shadow), standInsOf(shadow, session.dialect)));
  return copier;
}

export async function swap(context: SwapContext, lock: BriefLock, copier: Copier): Promise<void> {
  const { session, shadow } = copier;
  const { table, foreignKeys, children } = shadow;
  const neighbours = [...foreignKeys.map(({ parent }) => parent), ...children.map(({ child }) => child)];
  const rename = `RENAME TABLE ${qualified(table)} TO ${qualified(oldOf(shadow))}, ${qualified(copyOf(shadow))} TO ${qualified(table)}`;
  let queued: Promise<Error | undefined> | undefined;

  await lock.holding(
    [table, copyOf(shadow), logOf(shadow), ...neighbours],
    async () => {
      await context.pool.use((other) => requirePremises(other, shadow));
      await copier.settle();
      if ((await copier.drain()) >= drainRows)
        throw new ServerWait("Running", "The copy is catching up with clients' writes.", 0);
      const { counter } = (await definitionOf(session, table))!;
      if (counter && shadow.keepsCounter) await lock.run(`ALTER TABLE ${copier.copy} AUTO_INCREMENT = ${counter}`);
      if (needsMirror(shadow, session.dialect))
        await editTriggers(lock, table, await creationsOf(session, table, mirrorTriggers(shadow)));
      await linkCopy(lock, shadow);
      if (session.dialect.isMariadb) return void ({ queued } = await queue(context, lock, shadow, rename));
      // A table with triggers cannot leave its database.
      if (shadow.apart)
        await lock.runTogether([
          ...captureTriggers(shadow).map(({ name }) => dropTrigger(table.database, name)),
          rename,
        ]);
      else await lock.run(rename);
      await dropForeignKeys(lock, oldOf(shadow));
      for (const packet of await restorationOf(session, shadow)) await lock.runTogether(packet);
    },
    copier.aliases,
  );
  const failure = await queued;
  if (failure) throw failure;
}

/** Returns once the rename waits for our lock. It then goes before every client, and the mirror covers any that slips by. */
async function queue(
  { pool, clock, jobId }: SwapContext,
  lock: BriefLock,
  shadow: Shadow,
  rename: string,
): Promise<{ queued: Promise<Error | undefined> }> {
  const second = await pool.open();
  let isOver = false;
  const renaming = async (): Promise<undefined> => {
    if (!(await tryLock(second, locksOf(jobId)[1])))
      throw new ServerWait("Running", "An earlier swap is still ending.", 250);
    // If ours is lost, a successor may already be taking the mirror away, and has not seen the second.
    await lock.session.run("DO 0");
    await lock.on(second).run(rename, "all");
    await dropForeignKeys(lock.on(second), oldOf(shadow));
  };
  const queued = renaming()
    .catch((error: Error) => error)
    .finally(() => ((isOver = true), second.close()));
  while (!isOver && !(await pool.use((other) => stateOf(other, second.id)))?.startsWith("Waiting"))
    await clock.sleep(1);
  return { queued };
}

async function requirePremises(session: Session, shadow: Shadow): Promise<void> {
  await requireUnaltered(session, shadow, { mayMove: false });
  if (!(await isCaptured(session, shadow))) throw meddledWith(shadow);
}

/** `mayMove` is for all but the swap. */
export async function requireUnaltered(session: Session, shadow: Shadow, { mayMove = true } = {}): Promise<void> {
  const storage = await storageOf(session, shadow.table);
  const hasRows = isSameStorage(shadow.storage!, storage) || (mayMove && hasMoved(shadow.storage!, storage));
  if (!hasRows || (await premisesOf(session, shadow.table, [shadow.prefix])).digest !== shadow.premises)
    throw meddledWith(shadow);
}

function meddledWith({ table, place }: Shadow): PlacedError {
  const fault = `Someone has altered or truncated ${shown(table)}, or changed its triggers or foreign keys, while it was copied`;
  return errorAt(place, "55000", `${fault}. The table is as they left it: retry the change`);
}

export async function isCaptured(session: Session, shadow: Shadow): Promise<boolean> {
  const present: string[] = [];
  for (const table of [shadow.table, ...watchedTables(shadow)]) present.push(...(await triggerNames(session, table)));
  return [...captureTriggers(shadow), ...shadow.watchers].every(({ name }) => present.includes(name));
}

export async function isSwapped(session: Session, shadow: Shadow): Promise<boolean> {
  return (await findTable(session, oldOf(shadow))) !== undefined;
}

/** Takes back a swap that did not reach its rename. */
export async function standDown(lock: BriefLock, shadow: Shadow): Promise<void> {
  await unlinkCopy(lock, shadow);
  await removeTriggers(lock, shadow.table, `${shadow.prefix}mirror_`);
}

/** After the rename. It can be started again at any point. */
export async function finish(lock: BriefLock, shadow: Shadow): Promise<void> {
  const { session } = lock;
  const { table, prefix } = shadow;
  await dropForeignKeys(lock, oldOf(shadow));
  await lock.run(`DROP TABLE IF EXISTS ${qualified(oldOf(shadow))}`);
  const restoration = await restorationOf(session, shadow);
  if (restoration.length > 0) {
    await lock.holding([table], async () => {
      for (const packet of restoration) await editTriggers(lock, table, packet);
    });
  }
  await restoreKeyNames(lock, shadow);
  await endCapture(lock, shadow);
  if ((await definitionOf(session, table))?.indexes.some(({ name }) => name === `${prefix}key`))
    await lock.run(`ALTER TABLE ${qualified(table)} ALGORITHM=INPLACE, DROP INDEX ${quoteName(`${prefix}key`)}`);
  await dropShadow(session, shadow);
}
