// Long work leaves columns, indexes and checks on its table before the earlier statements run. Some would notice.
import { copiesDefinitionOf, isOpaque, readsWholeRowsOf } from "../text/effects.js";
import { commandsOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { columnsAddedIn } from "./additions.js";
import { type Assessment, statementNumber, type Tried } from "./assessment.js";

/** Why the work cannot come first, if one would. `adders` are the statements whose columns come early. */
export function seenTooEarly(
  long: Tried,
  earlier: readonly Assessment[],
  adders: readonly Tried[],
): string | undefined {
  const all = [...earlier, long];
  const witness =
    earlier.find(({ statement }) => copiesDefinitionOf(statement.node, long.table.name)) ??
    all.find((one, at) =>
      adders.some(
        (adder) => all.findIndex(({ statement }) => statement === adder.statement) >= at && wouldSeeColumns(one, adder),
      ),
    );
  return witness && `${statementNumber(witness)} must meet the table as it was`;
}

function wouldSeeColumns({ statement: { node, sql }, table }: Assessment, adder: Tried): boolean {
  const columns = columnsAddedIn(adder.trial).map(({ name }) => name);
  if (isOpaque(node)) {
    const words = wordsIn(sql);
    const mayMeanThem = /\bselect\s+\*|\.\*/i.test(sql) || columns.some((name) => words.has(name));
    // Its own new columns would stand after the early ones.
    const mayAddColumn = /\badd\s+(?!\s|(constraint|foreign|unique|primary|check|value)\b)/i.test(sql);
    return words.has(adder.table.name) && (mayMeanThem || mayAddColumn);
  }
  // DROP COLUMN IF EXISTS, which was to find nothing.
  const dropsOne = commandsOf(node).some(({ subtype, name }) => subtype === "AT_DropColumn" && columns.includes(name!));
  return (dropsOne && table?.oid === adder.table.oid) || readsWholeRowsOf(node, adder.table.name);
}
