/**
 * A value means something only together with its `ColumnType`. null is SQL's NULL.
 *
 * | Kind of type                | Value                                                              |
 * | --------------------------- | ------------------------------------------------------------------ |
 * | integer, bit, year          | bigint                                                             |
 * | enum, set                   | bigint: the member's position from 1, or one bit for each member   |
 * | decimal                     | string with as many fraction digits as the type, such as "-12.50"  |
 * | float, double               | number                                                             |
 * | char, varchar, text         | string                                                             |
 * | binary, varbinary, blob     | Buffer                                                             |
 * | date                        | "2024-02-29"                                                       |
 * | datetime, timestamp         | "2024-02-29 13:05:00.000000", always six digits; timestamp in UTC  |
 * | time                        | number of microseconds                                             |
 * | json                        | string in MySQL's normal form                                      |
 */
export type Value = PresentValue | null;
export type PresentValue = bigint | number | string | Buffer;

/** Whether two values of one type would be stored alike. Collations play no part. */
export function sameValue(a: Value, b: Value): boolean {
  return a === b || (Buffer.isBuffer(a) && Buffer.isBuffer(b) && a.equals(b));
}
