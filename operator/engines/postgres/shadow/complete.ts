// What follows the copy. Each part can be done again, so a worker that takes over starts from the top.
import { errorAt } from "../../server/place.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { CopiedColumn, Shadow } from "../plan.js";
import { quoteName } from "../text/quote.js";
import { drain } from "./log.js";
import { copyOf, qualified } from "./names.js";
import { requireUntouched } from "./swap.js";

export async function completeShadow(session: Session, shadow: Shadow, connections: number): Promise<void> {
  const [keyIndex, ...others] = shadow.indexes;
  // Otherwise the server's own settings say how many of its processes share each build and scan.
  if (connections === 1)
    await apply(session, { max_parallel_maintenance_workers: "0", max_parallel_workers_per_gather: "0" });
  await session.tentatively(() => requireUntouched(session, shadow, { mayMove: true }));
  await build(session, shadow, keyIndex!);
  // Ranges were copied at different times, so until now a unique value may stand in two of them.
  await drain(session, [shadow]);
  for (const index of others) await build(session, shadow, index);
  await session.run(`ANALYZE ${copyOf(shadow)}`);
  await drain(session, [shadow], () => compare(session, shadow));
}

async function build(session: Session, { schema }: Shadow, { name, sql }: Shadow["indexes"][number]): Promise<void> {
  const built = await session.query("SELECT WHERE to_regclass($1) IS NOT NULL", [quoteName(schema, name)]);
  if (built.length === 0) await session.query(sql.join("; "));
}

/** The columns' hashes are hashed once more, so that values which changed rows do not cancel out in the sum. */
function rowHash(columns: readonly CopiedColumn[], valueOf: (column: CopiedColumn) => string): string {
  const hashes = columns.map((column, at) =>
    // An integer goes in as the seed, which unlike the value is not folded to 32 bits.
    /^(smallint|integer|bigint)$/.test(column.type)
      ? `coalesce(hashint4extended(${at}, ${valueOf(column)}), 0)`
      : `coalesce(hashtextextended(${valueOf(column)}::text COLLATE "C", ${at}), 0)`,
  );
  return `hashint4extended(0, ${["0", ...hashes].join(" # ")})`;
}

async function compare(session: Session, shadow: Shadow): Promise<void> {
  const checked = shadow.columns.filter(({ name }) => shadow.checked.includes(name));
  const sumOf = (
    table: string,
    valueOf: (column: CopiedColumn) => string,
  ): Promise<{ rows: number; sum: string | null }> =>
    session.one(`SELECT count(*) AS rows, sum(${rowHash(checked, valueOf)}) FROM ONLY ${table}`);
  const wanted = await sumOf(qualified(shadow.table), ({ value, type }) => `((${value})::${type})`);
  const found = await sumOf(copyOf(shadow), ({ name }) => quoteName(name));
  if (wanted.rows === found.rows && wanted.sum === found.sum) return;
  const fault = `The copy (${found.rows} rows) differs from the table (${wanted.rows} rows), so it was not swapped in.`;
  throw errorAt(shadow.place, "XX001", `${fault} Something wrote to it, or past its trigger. Run the change again.`);
}
