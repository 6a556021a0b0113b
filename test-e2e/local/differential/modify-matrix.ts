// MODIFY of one value at a time, from every type to every type: MySQL's ALTER TABLE against the converter that the
// backfill and the nodes use. Whole changes would take too long for so many, and `conversions.ts` runs those.
import type { Connection } from "mysql2/promise";
import { stored, typeOf } from "../../../operator/engines/builtin/schema/testing/evaluate.js";
import { formatValue } from "../../../operator/engines/builtin/schema/types/format.js";
import { modifyValue } from "../../../operator/engines/builtin/schema/types/modify-value.js";
import { SqlError } from "../../../operator/mysql-text/sql-error.js";
import { modifySamples } from "./modify-samples.js";

/** The bytes that a client would read, or the number of the error. */
type Result = string | number;

export interface Conversion {
  readonly from: string;
  readonly literal: string;
  readonly to: string;
}

export function modified({ from, literal, to }: Conversion, timeZone: string): Result {
  const [source, target] = [typeOf(from), typeOf(to)];
  const options = { timeZone, now: Date.now(), column: "v" };
  const old = stored(source, literal, options)!;
  try {
    return Buffer.from(formatValue(target, modifyValue(old, source, target, options), timeZone)!).toString("latin1");
  } catch (error) {
    if (error instanceof SqlError) return error.code;
    throw error;
  }
}

/** The connection takes several statements at once. A temporary table is altered alike, and far sooner. */
async function modifiedByMysql(mysql: Connection, { from, literal, to }: Conversion): Promise<Result> {
  await mysql.query(`DROP TABLE IF EXISTS t; CREATE TEMPORARY TABLE t (v ${from}); INSERT INTO t VALUES (${literal})`);
  try {
    const sql = `ALTER TABLE t MODIFY v ${to}; SELECT v FROM t`;
    const [results] = await mysql.query({ sql, rowsAsArray: true, typeCast: false });
    return (results as Buffer[][][])[1]![0]![0]!.toString("latin1");
  } catch (error) {
    const { errno, fatal } = error as { errno: number; fatal?: boolean };
    if (fatal) throw error;
    return errno;
  }
}

/** docs/builtin/sql.md lists these. None lets a value change that MySQL would refuse to change. */
function isKnown({ from, literal, to }: Conversion, ours: Result, theirs: Result): boolean {
  const isString = /CHAR|BINARY|TEXT|BLOB/.test(from);
  const isHuge = /e3\d|e400|18446744073709551615/.test(literal);
  const hasJunk = isString && !/^'? *[-+]?\d+ *'?$/.test(literal);
  if (typeof ours === "string") return theirs === "-0" || (from === "JSON" && isHuge && /^-1\./.test(`${theirs}`));
  if (isHuge || (hasJunk && (to.startsWith("BIT") || (to.startsWith("DECIMAL") && /TEXT|BLOB/.test(from)))))
    return true;
  if (typeof theirs === "number") return theirs === 1441 || literal.startsWith("x'");
  if (/^(ENUM|SET)/.test(to)) return theirs === "";
  if (/^TIME\b/.test(to)) return /^00:00:00(\.0+)?$/.test(theirs);
  return literal === "'1e'" || literal === "'a\\t'";
}

export async function compareModify(
  mysql: Connection,
  timeZone: string,
  choose: (literals: readonly string[]) => readonly string[],
): Promise<{ differences: string[]; converted: number; refused: number }> {
  const tally = { differences: [] as string[], converted: 0, refused: 0 };
  for (const [from, literals] of modifySamples) {
    for (const to of modifySamples.keys()) {
      for (const literal of choose(literals)) {
        const conversion = { from, literal, to };
        const [ours, theirs] = [modified(conversion, timeZone), await modifiedByMysql(mysql, conversion)];
        tally[typeof ours === "string" ? "converted" : "refused"]++;
        if (ours === theirs || isKnown(conversion, ours, theirs)) continue;
        tally.differences.push(`${from} ${literal} to ${to}: ${JSON.stringify({ ours, theirs })}`);
      }
    }
  }
  return tally;
}
