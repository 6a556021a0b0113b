// Triggers that write straight to the complete copy, for the moment in which a lock cannot cover the swap.
import type { Dialect } from "../connection/session.js";
import type { Shadow, Trigger } from "../plan.js";
import { qualified, quoteName, quoteText } from "../text/quote.js";
import { triggersOf } from "./capture.js";
import { copyOf, insertion, isCopyOf, keyIn } from "./names.js";

/** MariaDB renames nothing under LOCK TABLES. A child that refers to the copy needs it current even through a crash. */
export function needsMirror({ children }: Pick<Shadow, "children">, { isMariadb }: Dialect): boolean {
  return isMariadb || children.length > 0;
}

export function mirrorTriggers(shadow: Shadow): Trigger[] {
  const copy = qualified(copyOf(shadow));
  const { names, values } = insertion(shadow, "NEW");
  const where = isCopyOf(shadow, keyIn(shadow, "OLD"), "");
  const assignments = shadow.columns.map(({ from, to }) => `${quoteName(to)} = NEW.${quoteName(from)}`);
  // They run in the client's zone.
  const inZone = shadow.timeZone === undefined ? "" : `SET STATEMENT time_zone = ${quoteText(shadow.timeZone)} FOR `;
  // INSERT comes last, as without the others it could meet a stale row.
  return triggersOf(`${shadow.prefix}mirror_`, {
    DELETE: `DELETE FROM ${copy} WHERE ${where}`,
    UPDATE: `${inZone}UPDATE ${copy} SET ${assignments.join(", ")} WHERE ${where}`,
    INSERT: `${inZone}INSERT INTO ${copy} (${names}) VALUES (${values})`,
  });
}
