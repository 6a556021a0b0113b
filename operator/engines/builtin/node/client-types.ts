export type Parameter = null | boolean | number | bigint | string | Uint8Array | Date;

/**
 * BIGINT, which COUNT(*) is too, reads as a bigint; other integers, YEAR, FLOAT and DOUBLE as a number; BIT and the
 * binary types as a Buffer. All else is a string, so that decimals, times and JSON stay exact.
 */
export type SqlValue = null | number | bigint | string | Uint8Array;

export interface QueryResult<Row = Record<string, SqlValue>> {
  /** Keyed by column name. */
  readonly rows: Row[];
  readonly affectedRows: number;
  /** The first value that AUTO_INCREMENT generated, or 0. */
  readonly lastInsertId: bigint;
}

export interface Queryable {
  /** Runs one statement, with a parameter for each `?`. Rejects with a `SqlError`. */
  query<Row = Record<string, SqlValue>>(sql: string, parameters?: readonly Parameter[]): Promise<QueryResult<Row>>;
}

/** A node in this process. Calls may overlap. */
export interface Client extends Queryable {
  /** False while the schema could not be confirmed for one lease, and once closing. Fit for a readiness probe. */
  readonly ready: boolean;
  /** Commits if `work` resolves and rolls back if it rejects. After a conflict `work` runs again, ten times at most. */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T>;
  /** Lets calls that are under way finish first. */
  close(): Promise<void>;
}
