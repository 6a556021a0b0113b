import type { TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { DropTable } from "../../sql/ast.js";
import { ladders } from "../ladders.js";
import type { PlanContext, Step } from "../plan.js";
import { findTable, fullName } from "../planning/lookup.js";
import { excuse, type Planned } from "../planning/planned.js";
import { become } from "../planning/summary.js";

export function dropTable(statement: DropTable, context: PlanContext): Planned {
  const found = new Map<number, TableShape>();
  const labels: string[] = [];
  const missing: string[] = [];
  for (const name of statement.tables) {
    const table = findTable(name, context);
    if (table && found.has(table.id)) throw new SqlError(1066, "42000", `Not unique table/alias: '${name.name}'`);
    if (table) {
      found.set(table.id, table);
      labels.push(`table ${fullName(name, context)}`);
    } else {
      missing.push(fullName(name, context));
    }
  }

  const unknown = new SqlError(1051, "42S02", `Unknown table '${missing.join(",")}'`);
  const notes = missing.length > 0 ? [excuse(unknown, statement.ifExists)] : [];
  return { steps: found.size > 0 ? stepsFor([...found.values()], labels) : [], destroys: labels, notes };
}

function stepsFor(tables: readonly TableShape[], labels: readonly string[]): Step[] {
  return ladders.dropTable.map((state, rung) => ({
    state,
    summary: become(labels, state),
    tables: tables.map((table) => ({ ...table, state })),
    ...(rung === 0 && { pointOfNoReturn: true }),
    ...(state === "Absent" && { garbage: tables.map((table) => ({ kind: "table", table })) }),
  }));
}
