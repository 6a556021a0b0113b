import type { Connection, ResultSetHeader } from "mysql2/promise";
import { isKnownErrorPair, normalizeColumn, withoutPadding } from "./known-differences.js";

type Cell = string | null;
export type Outcome = { rows: Cell[][] } | { affected: number } | { code: number; message: string };

export type Reference = "MySQL" | "MariaDB";

export interface Expectation {
  /** Rows are compared as a set. */
  readonly unordered?: boolean;
  /** Only success or the error code is compared. */
  readonly ignoreCount?: boolean;
  /** The statement may have several faults, and which is met first is not defined. */
  readonly severalFaults?: boolean;
  readonly normalize?: (row: Cell[]) => Cell[];
}

/** MariaDB's modes that make it behave as MySQL 8 does by default. */
const mariadbMode = "STRICT_ALL_TABLES,NO_ZERO_DATE,NO_ZERO_IN_DATE,ERROR_FOR_DIVISION_BY_ZERO,TIME_ROUND_FRACTIONAL";

const dataFaults = new Set([1048, 1062, 1138, 1264, 1265, 1292, 1364, 1366, 1406, 3819]);

async function outcomeOf(connection: Connection, sql: string): Promise<Outcome> {
  try {
    // Cells are compared as the bytes that were sent, so no driver's conversion can hide a difference.
    const [result] = await connection.query({ sql, rowsAsArray: true, typeCast: false });
    if (!Array.isArray(result)) return { affected: (result as ResultSetHeader).affectedRows };
    return {
      rows: (result as unknown as (Buffer | null)[][]).map((row) =>
        row.map((cell) => cell?.toString("latin1") ?? null),
      ),
    };
  } catch (error) {
    const { errno, message, fatal } = error as { errno: number; message: string; fatal?: boolean };
    if (fatal) throw error;
    return { code: errno, message };
  }
}

/** Sends each statement to schemastep and to the reference, and notes where their answers differ. */
export class Pair {
  readonly differences: string[] = [];
  readonly counts = { succeeded: 0, failed: 0, rows: 0 };

  constructor(
    private readonly ours: Connection,
    private readonly theirs: Connection,
    readonly reference: Reference,
    readonly timeZone: string,
  ) {}

  async open(database: string): Promise<void> {
    const collation = this.reference === "MySQL" ? "utf8mb4_0900_ai_ci" : "utf8mb4_general_ci";
    if (this.reference === "MariaDB") await this.theirs.query(`SET sql_mode = '${mariadbMode}'`);
    // Merging indexes, MySQL 8.0.33 gives some rows of a descending primary key twice.
    else await this.theirs.query("SET optimizer_switch = 'index_merge=off'");
    for (const connection of [this.ours, this.theirs]) {
      await connection.query(`SET NAMES utf8mb4 COLLATE ${collation}`);
      await connection.query(`SET time_zone = '${this.timeZone}'`);
      await connection.query(`CREATE DATABASE ${database} COLLATE ${collation}`);
      await connection.query(`USE ${database}`);
    }
  }

  /** True if both succeeded. */
  async run(sql: string, expectation: Expectation = {}, context = ""): Promise<boolean> {
    const [ours, theirs] = await Promise.all([outcomeOf(this.ours, sql), outcomeOf(this.theirs, sql)]);
    const difference = differenceOf(ours, theirs, expectation, this.reference);
    if (difference) this.differences.push(`${context}${sql}\n${difference}`);
    this.counts["code" in ours ? "failed" : "succeeded"]++;
    if ("rows" in ours) this.counts.rows += ours.rows.length;
    return !("code" in ours || "code" in theirs);
  }

  async compareSchema(table: string): Promise<void> {
    await this.run(`SHOW FULL COLUMNS FROM ${table}`, {
      normalize: this.reference === "MariaDB" ? normalizeColumn : withoutPadding,
    });
    const indexes = `SELECT INDEX_NAME, SEQ_IN_INDEX, COLUMN_NAME, NON_UNIQUE, SUB_PART, COLLATION
      FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = '${table}'`;
    await this.run(indexes, { unordered: true });
  }
}

function differenceOf(
  ours: Outcome,
  theirs: Outcome,
  expectation: Expectation,
  reference: Reference,
): string | undefined {
  const report = (a: unknown, b: unknown) => `  schemastep: ${JSON.stringify(a)}\n  ${reference}: ${JSON.stringify(b)}`;
  if ("code" in ours && "code" in theirs) {
    if (expectation.severalFaults && dataFaults.has(ours.code)) return undefined;
    return ours.code === theirs.code ||
      isKnownErrorPair(reference, ours.code, theirs.code, ours.message + theirs.message)
      ? undefined
      : report(ours, theirs);
  }
  if ("affected" in ours && "affected" in theirs) {
    return expectation.ignoreCount || ours.affected === theirs.affected ? undefined : report(ours, theirs);
  }
  if (!("rows" in ours && "rows" in theirs))
    return report("rows" in ours ? "rows" : ours, "rows" in theirs ? "rows" : theirs);
  const [a = [], b = []] = [ours, theirs].map(({ rows }) => {
    const lines = rows.map((row) => JSON.stringify(expectation.normalize?.(row) ?? row));
    return expectation.unordered ? lines.sort() : lines;
  });
  const position = (a.length > b.length ? a : b).findIndex((_, index) => a[index] !== b[index]);
  return position < 0
    ? undefined
    : `  schemastep: ${a[position]} (${a.length} rows)\n  ${reference}: ${b[position]} (${b.length} rows)`;
}
