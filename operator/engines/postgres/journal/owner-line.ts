import { DatabaseError } from "../../../change/errors.js";
import { localAttempt } from "../../server/journal.js";
import type { OwnerLine } from "../../server/ownership.js";
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";
import { endProcess, holderOf, ownership, tryLock } from "./named-locks.js";
import { inJournal } from "./rows.js";
import { createJournal, readOwner } from "./tables.js";

export function ownerLine(session: Session): OwnerLine {
  return {
    guard: (task) => inJournal(session, task),
    inspect: () => requireCreate(session),
    tryLock: () => tryLock(session, ownership),
    holder: () => holderOf(session, ownership),
    end: (pid) => endProcess(session, pid),
    readOwner: () => readOwner(session),
    async unfinishedResource() {
      const [open] = await session.query<{ name: string }>(
        `SELECT name FROM schemastep.requests WHERE NOT starts_with(record->>'attempt', $1)
         AND EXISTS (SELECT FROM schemastep.jobs WHERE id = ANY (job_ids) AND ended_at IS NULL)`,
        [localAttempt],
      );
      return open?.name;
    },
    async createJournal() {
      await refuseToPublishJournal(session);
      await createJournal(session);
    },
    async writeOwner(token, { identity, storeIdentity }) {
      const sql = "UPDATE schemastep.owner SET term = term + 1, token = $1, identity = $2, cluster = $3";
      await session.query(sql, [token, identity, storeIdentity]);
    },
    isAlive: async () => !session.isBroken && !!(await session.query("SELECT").catch(() => undefined)),
    close: () => session.close(),
  };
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
