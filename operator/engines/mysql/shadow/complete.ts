// All that the copy needs between its last range and the swap. It can be started again at any point.
import { errorAt } from "../../server/place.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { ForeignKey, Shadow } from "../plan.js";
import { definitionOf } from "../tables/describe.js";
import { orphanOf } from "../tables/foreign-keys.js";
import { isSame } from "../text/quote.js";
import { compare } from "./compare.js";
import { Copier } from "./copier.js";
import { copyOf } from "./names.js";

/** Sorting in MySQL's default of 1 MiB is slower. */
const sortBytes = 64 * 2 ** 20;
const longestBuildSeconds = 7 * 24 * 3600;

export async function completeShadow(
  session: Session,
  shadow: Shadow,
  newKeys: readonly ForeignKey[],
  { pool, connections }: { readonly pool: Pool; readonly connections: number },
): Promise<void> {
  const copier = await Copier.open(session, shadow);
  await copier.catchUp();
  const opened: Session[] = [];
  try {
    const readers: Copier[] = [];
    while (readers.length < connections - 1) {
      const reader = Object.assign(await pool.open(), { deadlineMs: Infinity });
      opened.push(reader);
      // It holds no lock while it waits for the indexes.
      await reader.run(`SET wait_timeout = ${longestBuildSeconds}`);
      readers.push(await Copier.open(reader, shadow));
    }
    const building = buildIndexes(copier, connections);
    const ends = await Promise.allSettled([building, compare(copier, readers, building)]);
    for (const end of ends) if (end.status === "rejected") throw end.reason;
  } finally {
    for (const reader of opened) reader.close();
  }
  for (const key of newKeys) {
    const onCopy = {
      ...key,
      child: copyOf(shadow),
      parent: isSame(key.parent, shadow.table) ? copyOf(shadow) : key.parent,
    };
    // The copy may be behind its parent, so only an orphan that outlasts a drain is one.
    for (let [seen, orphan] = ["", await orphanOf(session, onCopy)]; orphan; orphan = await orphanOf(session, onCopy)) {
      if (orphan.message === seen) throw errorAt(shadow.place, orphan.sqlState, orphan.message, undefined, orphan.code);
      seen = orphan.message;
      await copier.catchUp();
    }
  }
  await session.query(`ANALYZE TABLE ${copier.copy}`);
}

async function buildIndexes({ session, shadow, copy }: Copier, connections: number): Promise<void> {
  const built = (await definitionOf(session, copyOf(shadow)))?.indexes.map(({ line }) => line) ?? [];
  const missing = shadow.laterIndexes.filter((line) => !built.includes(line));
  if (missing.length === 0) return;
  if (!session.dialect.isMariadb)
    await session.run(
      `SET innodb_ddl_buffer_size = CAST(GREATEST(@@innodb_ddl_buffer_size, ${sortBytes}) AS UNSIGNED),
        innodb_ddl_threads = ${connections}, innodb_parallel_read_threads = ${connections}`,
    );
  await session.run(`ALTER TABLE ${copy} ${missing.map((line) => `ADD ${line}`).join(", ")}`);
}
