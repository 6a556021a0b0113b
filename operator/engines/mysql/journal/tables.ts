// The journal's tables, in format 1. Later releases must read whatever is written here.
import type { GateMemory } from "../../../change/applications/applications.js";
import { type OwnerRow, readable } from "../../server/ownership.js";
import { codes, failedWith } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import { qualified, quoteText } from "../text/quote.js";

const format = 1;

/** JSON is kept as text, which both servers give back as it was written. */
const definitions = {
  requests: `name varchar(512) PRIMARY KEY, attempt text NOT NULL, result varchar(16), last_job_id bigint NOT NULL,
    job_ids longtext NOT NULL, record longtext NOT NULL, cancel_through bigint, standing longtext,
    expanded bool NOT NULL DEFAULT false, KEY (cancel_through)`,
  jobs: `id bigint PRIMARY KEY, change_name varchar(512) NOT NULL, phase varchar(16) NOT NULL, error longtext,
    lacks_consent bool NOT NULL, ended_at datetime(3), job longtext NOT NULL, plan longtext, orders longtext, session longtext,
    KEY (change_name), KEY (ended_at)`,
  ranges: "job_id bigint, number int, record longtext NOT NULL, PRIMARY KEY (job_id, number)",
  refusals: "name varchar(512) PRIMARY KEY, error longtext NOT NULL, refused_at datetime(3) NOT NULL",
  fills: "job_id bigint PRIMARY KEY, change_name varchar(512) NOT NULL, fill longtext NOT NULL",
  heartbeat: "only_row bool PRIMARY KEY, beat bigint NOT NULL",
  owner: `only_row bool PRIMARY KEY, format int NOT NULL, term bigint NOT NULL DEFAULT 0, token varchar(64) NOT NULL DEFAULT '',
    identity varchar(512) NOT NULL DEFAULT '', cluster varchar(512), revision bigint NOT NULL DEFAULT 0,
    next_job_id bigint NOT NULL DEFAULT 1, schema_version bigint NOT NULL DEFAULT 0, gate text NOT NULL`,
};

export type JournalTables = Readonly<Record<keyof typeof definitions | "changes", string>>;

/** Qualified, as a file may have chosen another database. */
export function tablesOf({ address: { database } }: Pick<Session, "address">): JournalTables {
  const names = [...Object.keys(definitions), "changes"];
  return Object.fromEntries(
    names.map((name) => [name, qualified({ database, name: `schemastep_${name}` })]),
  ) as JournalTables;
}

function viewOf({ changes, requests, jobs, refusals }: JournalTables): string {
  return `CREATE OR REPLACE VIEW ${changes} AS
    SELECT r.name,
      CASE WHEN r.result = 'Succeeded' THEN r.result WHEN f.error IS NOT NULL THEN 'Failed' WHEN j.lacks_consent THEN 'Queued'
        WHEN r.expanded AND r.result IS NULL AND j.phase = 'Queued' THEN 'Running'
        ELSE coalesce(r.result, nullif(j.phase, 'Succeeded'), 'Queued') END AS phase,
      coalesce(f.error, j.error) AS error,
      coalesce(f.refused_at, CASE WHEN r.result IS NOT NULL AND NOT j.lacks_consent THEN j.ended_at END) AS ended_at, r.expanded
    FROM ${requests} r LEFT JOIN ${refusals} f ON f.name = r.name LEFT JOIN ${jobs} j ON j.id = (
      SELECT o.id FROM ${jobs} o WHERE o.change_name = r.name AND JSON_CONTAINS(r.job_ids, CAST(o.id AS CHAR))
      ORDER BY o.phase = 'Succeeded', CASE WHEN o.phase = 'Succeeded' THEN -o.id ELSE o.id END LIMIT 1)
    UNION ALL SELECT name, 'Failed', error, refused_at, false FROM ${refusals} WHERE name NOT IN (SELECT name FROM ${requests})`;
}

/** Undefined where there is no journal. */
export async function readOwner(session: Session): Promise<OwnerRow | undefined> {
  try {
    const [row] = await session.query<Omit<OwnerRow, "gate"> & { gate: string }>(
      `SELECT *, schema_version AS schemaVersion FROM ${tablesOf(session).owner}`,
    );
    return row && readable({ ...row, gate: JSON.parse(row.gate) as GateMemory }, format);
  } catch (error) {
    if (failedWith(error, codes.noSuchObject)) return undefined;
    throw error;
  }
}

/** The owner's row comes last, so that a journal which was left half made is made again. */
export async function createJournal(session: Session): Promise<void> {
  const tables = tablesOf(session);
  const options = "ENGINE=InnoDB ROW_FORMAT=DYNAMIC CHARSET=utf8mb4 COLLATE=utf8mb4_bin";
  for (const [name, columns] of Object.entries(definitions))
    await session.run(`CREATE TABLE IF NOT EXISTS ${tables[name as keyof JournalTables]} (${columns}) ${options}`);
  const hasTables = `EXISTS (SELECT 1 FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = ${quoteText(session.address.database)} AND TABLE_NAME NOT LIKE 'schemastep\\_%')`;
  const gate = `IF(${hasTables}, '{}', '{"isFirstInstall": true}')`;
  await session.runAll([
    viewOf(tables),
    `INSERT INTO ${tables.owner} (only_row, format, gate) VALUES (1, ${format}, ${gate})`,
  ]);
}

export async function dropJournal(session: Session): Promise<void> {
  const { changes, ...tables } = tablesOf(session);
  await session.runAll([`DROP VIEW IF EXISTS ${changes}`, `DROP TABLE IF EXISTS ${Object.values(tables).join(", ")}`]);
}
