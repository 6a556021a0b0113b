// What a user should know of a statement before it runs.
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";
import type { Statement } from "../text/statements.js";
import { commandsOf, isInert, nameOf, subjectOf } from "../text/tree.js";
import { additionsOf } from "./additions.js";
import type { Assessment } from "./assessment.js";

/** A subscriber that lacks a column stops, for all its tables. */
export async function subscriberWarnings(session: Session, { node }: Statement): Promise<string[]> {
  const renames = "RenameStmt" in node && /^OBJECT_(COLUMN|TABLE)$/.test(node.RenameStmt.renameType!);
  if (!renames && !commandsOf(node).some(({ subtype }) => /AddColumn|AlterColumnType/.test(subtype!))) return [];
  const subject = subjectOf(node)!;
  const rows = await session.query<{ name: string }>(
    `SELECT pubname AS name FROM pg_publication p, pg_get_publication_tables(p.pubname::text) listed
     WHERE listed.relid = to_regclass($1) ORDER BY 1`,
    [nameOf(subject)],
  );
  return rows.map(
    ({ name }) =>
      `Publication ${name} sends ${subject.relname}. Change its subscribers first, or they stop at the next row.`,
  );
}

export function warningsOf({ statement, trial, wasTried, way }: Assessment): string[] {
  const { node } = statement;
  if (way.kind === "reindex")
    return "ReindexStmt" in node && node.ReindexStmt.kind !== "REINDEX_OBJECT_INDEX"
      ? ["The indexes of TOAST tables are left as they are."]
      : [];
  if ("AlterEnumStmt" in node && node.AlterEnumStmt.oldVal === undefined)
    return ["Once it has committed, the new value cannot be removed."];
  if (!trial) {
    const isKnown = wasTried || isInert(node) || way.kind !== "asWritten";
    return isKnown ? [] : ["Not tried, so it may fail, or overrun the limit of a brief lock."];
  }
  const { sequences, foreignKeys, qualifiedName } = trial.copy.original;
  const converted = trial.after.columns.flatMap(({ number, name, type }) => {
    const old = trial.before.columns.find((column) => column.number === number);
    if (!old || old.type === type) return [];
    const narrow =
      type === "bigint" ? sequences.filter((one) => one.column === name && !one.identity && one.type !== type) : [];
    const children = foreignKeys.filter(
      ({ parent, parentColumns }) => parent === qualifiedName && parentColumns.includes(name),
    );
    return [
      `Prepared statements that return ${name} fail until they are prepared again, as after the plain statement.`,
      ...narrow.map((one) => `Its sequence stays ${one.type}. Add: ALTER SEQUENCE ${one.qualifiedName} AS bigint;`),
      ...children.map(({ child, childColumns, parentColumns }) => {
        const column = childColumns[parentColumns.indexOf(name)]!;
        const quoted = /^[a-z_][a-z\d_]*$/.test(column) ? column : quoteName(column);
        return `Column ${column} of ${child} refers to it, and keeps its type. Add: ALTER TABLE ${child} ALTER ${quoted} TYPE ${type};`;
      }),
    ];
  });
  const deferrable =
    way.kind === "constraints"
      ? additionsOf(statement, trial).keys.filter(({ constraint }) => constraint.deferral)
      : [];
  return [
    ...converted,
    ...deferrable.map(
      ({ index }) => `Until the change commits, ${index.name} is checked at once, and cannot be deferred.`,
    ),
  ];
}
