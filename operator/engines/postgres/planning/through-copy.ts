// Which statements of a stage a copy of their table can carry out together.
import { clausesOf } from "../text/clauses.js";
import { isAboutHangers, isOpaque, tablesWrittenBy } from "../text/effects.js";
import { commandsOf, droppedBy, isInert, kindOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { type Assessment, isTried, redefines, statementNumber, type Tried, triedOn } from "./assessment.js";
import { conversionOf } from "./conversion.js";
import { changedDefinition, changedParent, changedRows } from "./earlier-changes.js";
import { referencesToLookAt } from "./in-place.js";
import type { FoundTable } from "./tables.js";

const copyableClauses =
  /^AT_((Add|Drop)(Column|Constraint)|AlterColumnType|ColumnDefault|(Set|Drop)(NotNull|Expression)|Set(Statistics|Storage|Compression|TableSpace)|(Set|Reset)(Rel)?Options|ClusterOn|DropCluster|ReplicaIdentity)$/;
/** What these hang on the old table is carried over in the swap. */
const carriedOver =
  /^(View|Create(Trig|Policy|Stats|Publication|Function|Seq)?|Alter(Policy|Publication|Table|Seq)|Grant|Comment|Index|Drop|Lock|Vacuum)Stmt$/;

/** The statements that run on the copy: all that redefine the table, through the last long one. */
export function familyOf(table: FoundTable, members: readonly Assessment[]): Tried[] {
  const family = triedOn(table, members).filter(({ statement }) => tablesWrittenBy(statement.node).length === 0);
  return family.slice(0, family.findLastIndex(redefines) + 1);
}

/** Why a copy cannot do the work of `long`, with that of the statements before it, if it cannot. */
export function obstacleOnCopy(long: Assessment, earlier: readonly Assessment[]): string | undefined {
  if (!isTried(long)) return "it cannot be tried on one";
  const { table, trial, obstacles = [] } = long;
  if (obstacles.length > 0) return obstacles.slice(0, 5).join("; ");
  const members = [...earlier, long];
  const family = familyOf(table, members);
  const firstLong = family.find(redefines)!;
  const odd = family.find(({ statement }) =>
    clausesOf(statement).some(({ command }) => !copyableClauses.test(command.subtype!)),
  );
  if (odd) return `${statementNumber(odd)} has a clause that a copy cannot take`;
  if (JSON.stringify(firstLong.settings) !== JSON.stringify(long.settings))
    return "a setting changes between its statements";

  const inTheWay = earlier.find((one, at) => {
    const isBetween = at > members.indexOf(firstLong);
    if (!isTried(one) || !family.includes(one)) return mustPrecedeCopy(one, long, isBetween);
    return one.way.kind === "blocking" || (isBetween && "RenameStmt" in one.statement.node);
  });
  if (inTheWay) return `${statementNumber(inTheWay)} must have run first`;

  const { original } = trial.copy;
  const references = referencesToLookAt(long, earlier);
  const parents = [...original.foreignKeys.filter(({ cascades }) => cascades), ...references].flatMap(({ parent }) =>
    [...wordsIn(parent)].slice(-1),
  );
  const conversion = conversionOf(family, "");
  return (
    changedRows([table.name, ...parents], earlier) ??
    changedDefinition(long, earlier, family) ??
    changedParent(references, earlier) ??
    (typeof conversion === "string" ? conversion : undefined)
  );
}

/**
 * For a statement that runs as written. `isBetween` where it stands between the copy's first long statement and the
 * swap: there the table is not what the file takes it for.
 */
function mustPrecedeCopy(one: Assessment, { table, trial }: Tried, isBetween: boolean): boolean {
  const { node, sql } = one.statement;
  const isOnTable = one.table?.oid === table.oid;
  if (isOpaque(node) || (one.way.kind === "fill" && isOnTable)) return true;
  const dropped = droppedBy(node, "OBJECT_TYPE", "OBJECT_DOMAIN", "OBJECT_FUNCTION", "OBJECT_SEQUENCE");
  if (isBetween && dropped.length > 0) return true;

  const identities = trial.copy.original.sequences.filter(({ identity }) => identity);
  const ownNames = [table.name, ...identities.map(({ name }) => name)];
  const words = wordsIn(sql);
  if (isInert(node) || "DropStmt" in node || !ownNames.some((name) => words.has(name))) return false;
  if ("AlterSeqStmt" in node) return ownNames.includes(node.AlterSeqStmt.sequence!.relname!);
  if (commandsOf(node).length > 0 && isOnTable) return isBetween || !isAboutHangers(node);
  return isBetween || !(carriedOver.test(kindOf(node)) || tablesWrittenBy(node).length > 0);
}
