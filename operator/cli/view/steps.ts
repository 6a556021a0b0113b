import type { SchemaChangeStatus } from "../../kube/resources/schema-change.js";
import { excerpt, table } from "../terminal/text.js";

/** Each statement, and under it the steps that it took. */
export function stepLines(statements: NonNullable<SchemaChangeStatus["statements"]>): string[] {
  return statements.flatMap(({ jobId, phase, sql = "", steps = [] }, at) => {
    const rows = steps.map(({ time, schemaVersion, state, summary, rollback }) => [
      time,
      `v${schemaVersion}`,
      state,
      rollback ? `rollback: ${summary}` : summary,
    ]);
    const heading = `Statement ${at + 1}${jobId === undefined ? "" : `, job ${jobId}`}, ${phase}. ${excerpt(sql, 200)}`;
    return ["", heading, ...table(rows).map((line) => `  ${line}`)];
  });
}
