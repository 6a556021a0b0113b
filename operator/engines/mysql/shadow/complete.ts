// All that the copy needs between its last range and the swap. It can be started again at any point.
import { errorAt } from "../../server/place.js";
import type { Session } from "../connection/session.js";
import type { ForeignKey, Shadow } from "../plan.js";
import { definitionOf } from "../tables/describe.js";
import { orphanOf } from "../tables/foreign-keys.js";
import { isSame } from "../text/quote.js";
import { compare } from "./compare.js";
import { Copier, drainRows } from "./copier.js";
import { copyOf } from "./names.js";

export async function completeShadow(session: Session, shadow: Shadow, newKeys: readonly ForeignKey[]): Promise<void> {
  const copier = await Copier.open(session, shadow);
  const catchUp = async (): Promise<void> => {
    while ((await copier.drain()) >= drainRows);
  };
  await catchUp();
  const built = (await definitionOf(session, copyOf(shadow)))?.indexes.map(({ line }) => line) ?? [];
  const missing = shadow.laterIndexes.filter((line) => !built.includes(line));
  if (missing.length > 0)
    await session.run(`ALTER TABLE ${copier.copy} ${missing.map((line) => `ADD ${line}`).join(", ")}`);
  await catchUp();
  await compare(copier);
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
      await catchUp();
    }
  }
  await session.query(`ANALYZE TABLE ${copier.copy}`);
}
