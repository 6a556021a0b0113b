// For `plan`: rows that would make an ALTER fail, found by plain reads of the real table.
import type { ChangeError } from "../../../change/change.js";
import { toChangeError } from "../../../change/errors.js";
import { refusal } from "../connection/failures.js";
import { type Column, isInteger, keysOf } from "../tables/describe.js";
import { orphanOf, printable } from "../tables/foreign-keys.js";
import { qualified, quoteName } from "../text/quote.js";
import type { Altering } from "./assess-alter.js";
import { type ColumnPair, pairsOf } from "./columns.js";

const bitsOf: Readonly<Record<string, bigint>> = { tinyint: 8n, smallint: 16n, mediumint: 24n, int: 32n, bigint: 64n };

export async function failingRows(altering: Altering): Promise<ChangeError[]> {
  const { rehearsal, table, trial } = altering;
  const { session } = rehearsal;
  if (!table.origin) return [];
  const pairs = pairsOf(altering);
  const from = `FROM ${qualified(table.origin)}`;
  const valuesOf = (names: readonly string[]): string =>
    `CONCAT_WS(', ', ${names.map(quoteName).map(printable).join(", ")})`;
  // A column that an earlier statement adds is not there to be read.
  const find = (sql: string): Promise<string | undefined> =>
    session.patiently(() => session.value<string>(sql)).catch((error: unknown) => void refusal(error));

  const problems: ChangeError[] = [];
  const key = keysOf(trial.before)[0]?.key.map(({ name }) => name);
  for (const { where, message, ...error } of pairs.flatMap(misfitsOf)) {
    const found = await find(`SELECT ${key ? valuesOf(key) : "''"} ${from} WHERE ${where} LIMIT 1`);
    if (found !== undefined)
      problems.push({
        ...error,
        message: key ? `${message}, in the row with (${key.join(", ")}) = (${found})` : message,
      });
  }
  for (const { name, columns } of trial.newIndexes.filter(({ isUnique }) => isUnique)) {
    const old = columns.flatMap((column) => pairs.find(({ now }) => now.name === column)?.old.name ?? []);
    if (old.length < columns.length) continue;
    const names = old.map(quoteName);
    const found = await find(
      `SELECT ${valuesOf(old)} ${from} WHERE ${names.join(" IS NOT NULL AND ")} IS NOT NULL GROUP BY ${names.join(", ")} HAVING count(*) > 1 LIMIT 1`,
    );
    if (found !== undefined)
      problems.push({ code: 1062, sqlState: "23000", message: `Duplicate entry '${found}' for key '${name}'` });
  }
  for (const foreignKey of trial.newKeys) {
    const orphan = await session
      .patiently(() => orphanOf(session, foreignKey))
      .catch((error: unknown) => void refusal(error));
    if (orphan) problems.push(toChangeError(orphan));
  }
  return problems;
}

function misfitsOf({ old, now }: ColumnPair): (ChangeError & { where: string })[] {
  const column = quoteName(old.name);
  const misfits = [];
  if (old.isNullable && !now.isNullable && !now.isCounted)
    misfits.push({
      code: 1138,
      sqlState: "22004",
      message: `Column '${now.name}' cannot be null`,
      where: `${column} IS NULL`,
    });
  if (isInteger(old) && isInteger(now) && (rangeOf(now)[0] > rangeOf(old)[0] || rangeOf(now)[1] < rangeOf(old)[1]))
    misfits.push({
      code: 1264,
      sqlState: "22003",
      message: `Out of range value for column '${now.name}'`,
      where: `${column} NOT BETWEEN ${rangeOf(now).join(" AND ")}`,
    });
  if (/^(var)?char$/.test(now.family) && old.collation && now.length! < old.length!)
    misfits.push({
      code: 1406,
      sqlState: "22001",
      message: `Data too long for column '${now.name}'`,
      where: `CHAR_LENGTH(RTRIM(${column})) > ${now.length}`,
    });
  return misfits;
}

function rangeOf({ family, type }: Column): [bigint, bigint] {
  const size = 1n << bitsOf[family]!;
  return type.includes("unsigned") ? [0n, size - 1n] : [-size / 2n, size / 2n - 1n];
}
