// A fill's triggers outlive its job, until the change ends. The journal lists them, so that no end of it leaves them behind.
import { errorAt } from "../../server/place.js";
import type { Session } from "../connection/session.js";
import { jsonText, readJson } from "../journal/rows.js";
import { tablesOf } from "../journal/tables.js";
import type { Fill } from "../plan.js";
import { findTable } from "../tables/describe.js";
import { qualified, quoteText, type TableName } from "../text/quote.js";
import type { BriefLock } from "./brief-lock.js";
import { addTriggers, removeTriggers } from "./edit-triggers.js";

/** Where its triggers leave an error, which must not reach the client. */
export function faultsOf({ table, prefix }: Pick<Fill, "table" | "prefix">): TableName {
  return { database: table.database, name: `${prefix}faults` };
}

export async function keepFilled(lock: BriefLock, fill: Fill, change: string): Promise<void> {
  await lock.session.runAll([
    `INSERT INTO ${tablesOf(lock.session).fills} VALUES (${fill.jobId}, ${quoteText(change)}, ${jsonText(fill)}) ON DUPLICATE KEY UPDATE fill = VALUES(fill)`,
    `CREATE TABLE IF NOT EXISTS ${qualified(faultsOf(fill))} (seq bigint unsigned PRIMARY KEY, message text) ENGINE=InnoDB CHARSET=utf8mb4`,
  ]);
  await addTriggers(lock, fill.table, fill.triggers);
}

/** Of one change, or else of all. */
export function liveFills(session: Session, change?: string): Promise<Fill[]> {
  const where = change === undefined ? "" : `WHERE change_name = ${quoteText(change)}`;
  return readJson<Fill>(session, `SELECT fill FROM ${tablesOf(session).fills} ${where}`);
}

/** Those whose change has ended. One that only lacks consent has not. */
export function endedFills(session: Session): Promise<Fill[]> {
  const { fills, requests, jobs } = tablesOf(session);
  return readJson<Fill>(
    session,
    `SELECT fill FROM ${fills} f LEFT JOIN ${requests} r ON r.name = f.change_name WHERE r.name IS NULL OR r.result IS NOT NULL
     AND NOT EXISTS (SELECT 1 FROM ${jobs} j WHERE j.change_name = r.name AND lacks_consent AND JSON_CONTAINS(r.job_ids, CAST(j.id AS CHAR)))`,
  );
}

export async function checkFills(session: Session, change: string): Promise<void> {
  for (const fill of await liveFills(session, change)) {
    if (!(await findTable(session, faultsOf(fill)))) continue;
    const message = await session.value<string>(`SELECT message FROM ${qualified(faultsOf(fill))} LIMIT 1`);
    if (message !== undefined)
      throw errorAt(fill.place, "22000", `This failed for a row that a client wrote: ${message}`);
  }
}

export async function releaseFill(lock: BriefLock, fill: Fill): Promise<void> {
  await removeTriggers(lock, fill.table, `${fill.prefix}fill`);
  await lock.run(`DROP TABLE IF EXISTS ${qualified(faultsOf(fill))}`);
  await lock.session.run(`DELETE FROM ${tablesOf(lock.session).fills} WHERE job_id = ${fill.jobId}`);
}
