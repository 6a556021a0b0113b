// A cascade fires no trigger. So each table where one can start gets a trigger, which logs the rows that it will reach.
import type { Session } from "../connection/session.js";
import type { ForeignKey, Shadow } from "../plan.js";
import { definitionOf } from "../tables/describe.js";
import { isSame, qualified, quoteName } from "../text/quote.js";
import { bytes, keyIn, logOf } from "./names.js";

/** From the table's own key up to the one whose parent a client writes. */
export interface Cascade {
  readonly path: readonly ForeignKey[];
  readonly event: "DELETE" | "UPDATE";
}

const mostCascades = 32;

/** Undefined where they go round in a circle, or are too many. */
export async function cascadesInto(session: Session, keys: readonly ForeignKey[]): Promise<Cascade[] | undefined> {
  const open = keys.flatMap((key) => eventsOf(key).map((event) => ({ path: [key], event })));
  for (const { path, event } of open) {
    const top = path.at(-1)!;
    if (open.length > mostCascades || path.some(({ child }) => isSame(child, top.parent))) return undefined;
    for (const key of (await definitionOf(session, top.parent))?.foreignKeys ?? []) {
      const movesTop = key.columns.some((column) => top.parentColumns.includes(column));
      const reaches = (cause: Cascade["event"]): boolean =>
        cause === "DELETE" && key.actions.includes("DELETE CASCADE")
          ? event === "DELETE"
          : event === "UPDATE" && movesTop;
      open.push(
        ...eventsOf(key)
          .filter(reaches)
          .map((cause) => ({ path: [...path, key], event: cause })),
      );
    }
  }
  return open;
}

function eventsOf({ actions }: ForeignKey): Cascade["event"][] {
  return (["DELETE", "UPDATE"] as const).filter((event) => new RegExp(`${event} (CASCADE|SET)`).test(actions));
}

/** Each locks the rows on the way down, as the cascade is about to, so that none can join them unseen. */
export function watchersOf(
  shadow: Pick<Shadow, "table" | "prefix" | "key">,
  cascades: readonly Cascade[],
): Shadow["watchers"] {
  return cascades.map(({ path, event }, number) => {
    const top = path.at(-1)!;
    const tables = path.map(({ child }, at) => `${qualified(child)} t${at}`).reverse();
    const links = path.flatMap(({ columns, parentColumns }, at) =>
      columns.map(
        (column, part) =>
          `t${at}.${quoteName(column)} = ${at === path.length - 1 ? "OLD" : `t${at + 1}`}.${quoteName(parentColumns[part]!)}`,
      ),
    );
    const note = `INSERT INTO ${qualified(logOf(shadow))} SELECT UUID_SHORT(), ${keyIn(shadow, "t0").join(", ")}
      FROM ${tables.join(" STRAIGHT_JOIN ")} WHERE ${links.join(" AND ")} FOR UPDATE`;
    const stays = top.parentColumns
      .map(quoteName)
      .map((column) => `${bytes(`OLD.${column}`)} <=> ${bytes(`NEW.${column}`)}`);
    const body = event === "DELETE" ? note : `IF NOT (${stays.join(" AND ")}) THEN ${note}; END IF`;
    // Not strict, as it outlives the swap by a moment, in which a key may outgrow the log's column.
    return {
      table: top.parent,
      name: `${shadow.prefix}watch_${number + 1}`,
      when: `BEFORE ${event}`,
      body,
      settings: "sql_mode = ''",
    };
  });
}
