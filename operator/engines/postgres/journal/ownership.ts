// One owner at a time. The lock tells whether the owner lives; the token in the journal is what fences it.
import { DeposedError } from "../../../change/change.js";
import { randomToken } from "../../../change/clock.js";
import type { ClaimOptions } from "../../../change/database.js";
import { DatabaseError } from "../../../change/errors.js";
import { localAttempt } from "../../server/journal.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";
import { endProcess, holderOf, ownership, tryLock } from "./named-locks.js";
import { inJournal } from "./rows.js";
import { createJournal, type OwnerRow, readOwner } from "./tables.js";

/** The server takes a moment to notice that an owner has died. */
const patience = { tries: 10, restMs: 100 };

export class Ownership {
  private constructor(
    private readonly pool: Pool,
    readonly token: string,
    private held: { readonly session: Session; readonly pid: number | undefined },
  ) {}

  static async claim(pool: Pool, options: ClaimOptions): Promise<Ownership> {
    const token = randomToken(options.clock);
    const held = await holding(pool, async (session) => {
      await requireCreate(session);
      await takeLock(session, options);
      await refuseOtherCluster(session, options.storeIdentity);
      await requireLeadership(options);
      if (!(await readOwner(session))) {
        await refuseToPublishJournal(session);
        await createJournal(session);
      }
      await session.query("UPDATE schemastep.owner SET term = term + 1, token = $1, identity = $2, cluster = $3", [
        token,
        options.identity,
        options.storeIdentity,
      ]);
    });
    return new Ownership(pool, token, held);
  }

  /** After a restart of the server, or a break in the network, it takes the lock again unless another has claimed. */
  async keep(): Promise<void> {
    const { session: lost, pid } = this.held;
    if (!lost.isBroken && (await lost.query("SELECT").catch(() => undefined))) return;
    this.held = await holding(this.pool, async (session) => {
      const isOurs = (await readOwner(session))?.token === this.token;
      if (isOurs && pid !== undefined && (await holderOf(session, ownership)) === pid) await endProcess(session, pid);
      if (!isOurs || !(await tryLock(session, ownership)))
        throw new DeposedError("Another owner has claimed the database.");
    });
  }

  release(): void {
    this.held.session.close();
  }
}

async function holding(pool: Pool, take: (session: Session) => Promise<void>): Promise<Ownership["held"]> {
  const session = await pool.open();
  try {
    await inJournal(session, () => take(session));
    return { session, pid: await holderOf(session, ownership) };
  } catch (error) {
    session.close();
    throw error;
  }
}

async function requireCreate(session: Session): Promise<void> {
  const sql = "SELECT has_database_privilege(current_database(), 'CREATE') AS may, current_database() AS database";
  const { may, database } = await session.one<{ may: boolean; database: string }>(sql);
  if (may) return;
  const grant = `GRANT CREATE ON DATABASE ${quoteName(database)} TO ${quoteName(session.address.user)};`;
  const fault = `Role ${session.address.user} may not create the schemas that hold the journal and copies of tables.`;
  throw new DatabaseError("MissingPrivilege", `${fault} Run: ${grant}`);
}

/** A subscriber stops at the first row of a table that it lacks. Who has made our schema by hand has seen to that. */
async function refuseToPublishJournal(session: Session): Promise<void> {
  const [publication] = await session.query<{ name: string }>(
    `SELECT pubname AS name FROM pg_publication WHERE puballtables AND to_regnamespace('schemastep') IS NULL
     AND EXISTS (SELECT FROM pg_replication_slots WHERE database = current_database() AND plugin = 'pgoutput')`,
  );
  if (!publication) return;
  const fault = `Publication ${publication.name} is FOR ALL TABLES, so it would send the journal, and a subscriber without those tables would stop.`;
  const create = `CREATE SCHEMA schemastep AUTHORIZATION ${quoteName(session.address.user)};`;
  const remedy = `Make it list your schemas instead. Or first apply any change to each subscriber, and then run here: ${create}`;
  throw new DatabaseError("ServerUnsupported", `${fault} ${remedy}`);
}

async function takeLock(session: Session, options: ClaimOptions): Promise<void> {
  for (let tries = 1; !(await tryLock(session, ownership)); tries++) {
    const [pid, owner] = [await holderOf(session, ownership), await readOwner(session)];
    if (tries > patience.tries) throw inUse(owner);
    // A leader that froze keeps its connection, and its successor must not wait for it.
    if (pid !== undefined && options.storeIdentity !== undefined && owner?.cluster === options.storeIdentity) {
      await requireLeadership(options);
      await endProcess(session, pid);
    } else {
      await options.clock.sleep(patience.restMs);
    }
  }
}

async function requireLeadership({ confirmLeadership }: ClaimOptions): Promise<void> {
  if ((await confirmLeadership?.()) === false) throw new DeposedError("This process no longer leads.");
}

/** It would take the other's changes for abandoned, and cancel them. */
async function refuseOtherCluster(session: Session, cluster: string | undefined): Promise<void> {
  const previous = (await readOwner(session))?.cluster;
  if (cluster === undefined || !previous || previous === cluster) return;
  const [open] = await session.query<{ name: string }>(
    `SELECT name FROM schemastep.requests WHERE NOT starts_with(record->>'attempt', $1)
     AND EXISTS (SELECT FROM schemastep.jobs WHERE id = ANY (job_ids) AND ended_at IS NULL)`,
    [localAttempt],
  );
  if (!open) return;
  const remedy = "Let that cluster finish it, or end it with `schemastep cancel --url`.";
  throw new DatabaseError(
    "DatabaseInUse",
    `SchemaCluster ${previous} has left ${open.name} unfinished here. ${remedy}`,
  );
}

function inUse(owner: OwnerRow | undefined): DatabaseError {
  const message = owner?.cluster
    ? `SchemaCluster ${owner.cluster} owns this database. Apply a SchemaChange there, or delete that cluster.`
    : `A running \`schemastep apply\` (${owner?.identity || "just started"}) owns this database. Wait until it ends.`;
  return new DatabaseError("DatabaseInUse", message);
}
