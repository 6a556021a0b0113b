// Which UPDATEs of a change a trigger can keep true for as long as its drops wait.
import type { FuncCall } from "libpg-query";
import type { Reading } from "../../../change/applications/removals.js";
import type { Session } from "../connection/session.js";
import { findTable } from "../planning/tables.js";
import { qualified } from "../shadow/names.js";
import { isOpaque, tablesWrittenBy } from "../text/effects.js";
import { columnsRead, ownRowValues, rowChangeOf } from "../text/row-changes.js";
import type { Statement } from "../text/statements.js";
import { columnOf, commandsOf, nameOf, nodesIn, stringsOf, subjectOf } from "../text/tree.js";
import { findDoomed } from "./catalog.js";

/** `all` are the change's statements. */
export async function writesOf(
  session: Session,
  statement: Statement,
  all: readonly Statement[],
): Promise<Reading["writes"]> {
  const { node } = statement;
  if (tablesWrittenBy(node).length === 0 && !isOpaque(node) && !("CreateTableAsStmt" in node)) return undefined;
  const table = "UpdateStmt" in node && ownRowValues(statement) && (await findTable(session, nameOf(subjectOf(node)!)));
  if (!table) return {};
  const target = qualified(table);
  const { targets: sets } = rowChangeOf(statement);
  const onTable = all.filter((one) => subjectOf(one.node)?.relname === table.name);
  const commands = onTable.flatMap((one) => commandsOf(one.node));
  const added = commands.flatMap((command) => (command.subtype === "AT_AddColumn" ? columnOf(command)!.colname! : []));
  const isNew = async (name: string): Promise<boolean> =>
    added.includes(name) && !(await findDoomed(session, target, name));
  for (const name of sets) if (!(await isNew(name))) return {};

  const reads = [...new Set(Object.values(columnsRead(node)).flat())].filter((name) => !sets.includes(name));
  const defaults = commands.filter((command) => sets.includes(command.name ?? columnOf(command)?.colname ?? ""));
  const later = onTable.slice(onTable.indexOf(statement) + 1);
  // A trigger that fires before the row is stored sees no generated column, and none fires for an inherited table.
  const { isPlain } = await session.one<{ isPlain: boolean }>(
    `SELECT NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = $1::regclass AND attname = ANY ($2) AND attgenerated <> '')
       AND NOT EXISTS (SELECT FROM pg_proc WHERE proname = ANY ($3) AND provolatile = 'v') AS "isPlain"`,
    [target, reads, functionsIn(defaults)],
  );
  const isLapsingFill =
    !isPlain ||
    (table.hasChildren && table.kind === "r") ||
    later.some((one) => "RenameStmt" in one.node && [...sets, ...reads].includes(one.node.RenameStmt.subname ?? "")) ||
    later.some((one) =>
      commandsOf(one.node).some(({ subtype, name }) => subtype === "AT_DropColumn" && added.includes(name!)),
    );
  return isLapsingFill ? { isLapsingFill } : { fill: { database: "", table: table.name, target, sets, reads } };
}

/** The trigger takes a value for a client's own if it is not the default, which a volatile one never is. */
function functionsIn(tree: unknown): string[] {
  return nodesIn(tree).flatMap((one) =>
    "FuncCall" in one ? stringsOf((one.FuncCall as FuncCall).funcname).slice(-1) : [],
  );
}
