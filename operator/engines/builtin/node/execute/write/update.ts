import type { Update } from "../../../sql/ast.js";
import type { OkResult } from "../../result.js";
import type { StatementContext } from "../../statement-context.js";
import { Assignments, unlessIgnored } from "./assignments.js";
import { AutoIncrement } from "./auto-increment.js";
import { Target } from "./target.js";

export function assignmentsOf(statement: Update, { relation, evaluation }: Target): Assignments {
  return new Assignments(statement.assignments, relation, evaluation.scope(relation, "field list"), evaluation);
}

export async function executeUpdate(statement: Update, context: StatementContext): Promise<OkResult> {
  const target = await Target.of(statement, context, "write");
  const { relation, evaluation } = target;
  const { table, transaction } = target.source;
  const assignments = assignmentsOf(statement, target);
  const { positions } = assignments;
  const changesUniqueKey = relation.keys.some(
    (key) => key.unique && key.parts.some((part) => positions.has(part.position)),
  );
  const counter = AutoIncrement.of(table, context);
  const autoIncrement = counter && positions.has(counter.position) ? counter : undefined;

  const start = transaction.savepoint();
  let matched = 0;
  let changed = 0;
  for await (const rows of await target.rows(positions)) {
    const updated = rows.map((row) => assignments.apply(row.values, ++matched));
    if (changesUniqueKey && rows.length > 1) {
      await transaction.prefetch(
        table,
        updated.flatMap((values) => (values ? { values } : [])),
      );
    }
    for (const [at, row] of rows.entries()) {
      const values = updated[at];
      if (!values) {
        // Two writers that each found some rows as they want them must not both commit the rest.
        await transaction.lock(table, row);
      } else if (await unlessIgnored(transaction.update(table, row, values), evaluation)) {
        changed++;
        autoIncrement?.written(values);
      }
    }
  }
  if (changed === 0 && !context.inTransaction) transaction.rollBackTo(start);
  await autoIncrement?.finish();
  return {
    kind: "ok",
    affectedRows: context.foundRows ? matched : changed,
    lastInsertId: evaluation.explicitInsertId ?? 0n,
    info: `Rows matched: ${matched}  Changed: ${changed}  Warnings: ${context.warningCount}`,
  };
}
