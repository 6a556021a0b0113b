// What follows the copy. Each part can be done again, so a worker that takes over starts from the top.
import { errorAt } from "../../server/place.js";
import type { Session } from "../connection/session.js";
import type { Shadow } from "../plan.js";
import { quoteName } from "../text/quote.js";
import { drain } from "./log.js";
import { copyOf, qualified } from "./names.js";
import { requireUntouched } from "./swap.js";

export async function completeShadow(session: Session, shadow: Shadow): Promise<void> {
  const [keyIndex, ...others] = shadow.indexes;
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

/** Each row is hashed whole, with its key, so values that changed places do not cancel out. */
async function compare(session: Session, shadow: Shadow): Promise<void> {
  const checked = shadow.columns.filter(({ name }) => shadow.checked.includes(name));
  const sumOf = (values: readonly string[], table: string): Promise<{ rows: number; sum: string | null }> =>
    session.one(
      `SELECT count(*) AS rows, sum(hashtextextended(ROW(${values.join(", ")})::text COLLATE "C", 0)) FROM ONLY ${table}`,
    );
  const wanted = await sumOf(
    checked.map(({ value, type }) => `(${value})::${type}`),
    qualified(shadow.table),
  );
  const found = await sumOf(
    checked.map(({ name }) => quoteName(name)),
    copyOf(shadow),
  );
  if (wanted.rows === found.rows && wanted.sum === found.sum) return;
  const fault = `The copy (${found.rows} rows) differs from the table (${wanted.rows} rows), so it was not swapped in.`;
  throw errorAt(shadow.place, "XX001", `${fault} Something wrote to it, or past its trigger. Run the change again.`);
}
