import type { Expression } from "../../schema/expression/expression.js";
import { isBytes, isText } from "../../schema/types/column-type.js";
import { maxKeyBytes } from "../../schema/types/key-codec.js";
import type { Explain } from "../../sql/ast.js";
import type { StatementContext, TableInUse } from "../statement-context.js";
import { isNarrowed, type AccessPath } from "./access/choose-path.js";
import { boundsOf } from "./access/read-rows.js";
import { inBatches } from "./batches.js";
import { integer, text, virtualTable, type VirtualRow, type VirtualTable } from "./introspection/virtual-table.js";
import type { Relation } from "./relation.js";
import { bindSelect, planFor, type BoundSelect } from "./select/select.js";
import { InsertPlan } from "./write/insert.js";
import { Target } from "./write/target.js";
import { assignmentsOf } from "./write/update.js";

const columns = {
  id: integer,
  select_type: text,
  table: text,
  partitions: text,
  type: text,
  possible_keys: text,
  key: text,
  key_len: text,
  ref: text,
  rows: integer,
  filtered: { kind: "decimal", precision: 5, scale: 2 },
  Extra: text,
} as const;

type Explanation = VirtualRow<keyof typeof columns>;

export function explanationOf({ statement }: Explain): VirtualTable {
  return virtualTable(columns, async function* ({ context }) {
    yield [{ id: 1, ...(await explain(statement, context)) }];
  });
}

async function explain(statement: Explain["statement"], context: StatementContext): Promise<Explanation> {
  if (statement.kind === "select") {
    return { select_type: "SIMPLE", ...(await explainSelect(await bindSelect(statement, context, "read"))) };
  }
  if (statement.kind === "insert") {
    const { relation } = await InsertPlan.of(statement, context, "read");
    return { select_type: statement.replace ? "REPLACE" : "INSERT", table: relation.name, type: "ALL" };
  }
  const target = await Target.of(statement, context, "read");
  if (statement.kind === "update") assignmentsOf(statement, target);
  const path = target.choosePath();
  const notes = target.needsSort(path) ? ["Using filesort"] : [];
  const access = await explainPath(path, target.relation, target.source, statement.where, notes);
  return { select_type: statement.kind.toUpperCase(), ...access };
}

async function explainSelect(bound: BoundSelect): Promise<Explanation> {
  const { statement, relation, groupBy } = bound.select;
  if (!statement.from) return { Extra: "No tables used" };
  if (bound.kind === "virtual") return { table: relation.alias, type: "ALL" };
  const { path, shortcut, groupsAdjacent, sorts } = planFor(bound);
  if (shortcut?.kind === "extremes") {
    const key = [...new Set(shortcut.paths.map((first) => first.key?.name))].join(",");
    return { table: relation.alias, key, rows: shortcut.paths.length, Extra: "Select tables optimized away" };
  }
  const notes = [
    ...(shortcut ? ["Counted by the store"] : []),
    ...(statement.distinct || (groupBy.length > 0 && !groupsAdjacent) ? ["Using temporary"] : []),
    ...(sorts ? ["Using filesort"] : []),
  ];
  return explainPath(path, relation, bound.source, statement.where, notes);
}

async function explainPath(
  path: AccessPath,
  relation: Relation,
  source: TableInUse,
  where: Expression | undefined,
  notes: readonly string[],
): Promise<Explanation> {
  const { key, ranges, possibleKeys } = path;
  if (ranges.spans.length === 0) return { Extra: "Impossible WHERE" };
  const type = accessType(path);
  const extra = [...(where ? ["Using where"] : []), ...(path.backward ? ["Backward index scan"] : []), ...notes];
  return {
    table: relation.alias,
    type,
    possible_keys: possibleKeys.map(({ name }) => name).join(",") || null,
    key: key?.name,
    key_len: key && keyLength(path, relation),
    ref: type === "const" || type === "ref" ? ranges.single.map(() => "const").join(",") : null,
    rows: ranges.unique ? ranges.spans.length : await countInRanges(path, source),
    filtered: "100.00",
    Extra: extra.join("; ") || null,
  };
}

function accessType({ key, ranges }: AccessPath): string {
  if (!key) return "ALL";
  if (!isNarrowed(ranges)) return "index";
  if (ranges.spans.length > 1 || ranges.boundedSides !== undefined) return "range";
  return ranges.unique ? "const" : "ref";
}

/** As MySQL counts it, so that it tells how many parts are used. */
function keyLength({ key, ranges }: AccessPath, relation: Relation): number {
  const narrowed = ranges.equalParts + (ranges.boundedSides === undefined ? 0 : 1);
  const parts = key!.sortParts.slice(0, narrowed || key!.parts.length);
  return parts.reduce((length, { type, position, prefixLength }) => {
    const varies = (isText(type) || isBytes(type)) && type.kind !== "char" && type.kind !== "binary";
    return length + maxKeyBytes(type, prefixLength) + (varies ? 2 : 0) + Number(relation.columns[position]!.nullable);
  }, 0);
}

const countsAtOnce = 32;

async function countInRanges({ key, ranges }: AccessPath, { table, transaction }: TableInUse): Promise<number> {
  let total = 0;
  for (const spans of inBatches(ranges.spans, countsAtOnce)) {
    const counts = await Promise.all(spans.map((span) => transaction.reader.count(table, key?.index, boundsOf(span))));
    for (const count of counts) total += count;
  }
  return total;
}
