// What another migration tool has written down in the user's database.

export interface TableShape {
  readonly name: string;
  readonly columns: readonly string[];
}

/** Every value as text. */
export type Row = Readonly<Record<string, string | null>>;

/** `passedOver` has not run although a later one has, and the tool would stop at that. */
export type Standing = "applied" | "pending" | "passedOver" | "failed";

export interface History {
  /** Of a migration, by the name of its file or folder, and the stamp that `spec.source` may add to that. */
  standingOf(file: string, stamp: string | undefined): Standing;
  /** The files that were applied, where the table has their names. */
  readonly files?: readonly string[];
  /** An entry that was begun and did not finish, and how to clear it. */
  readonly failure?: { readonly entry: string; readonly remedy: string } | undefined;
}

export interface HistoryKind {
  /** As in `spec.source`. */
  readonly tools: readonly string[];
  readonly label: string;
  /** Most tools let the table have any name, so its columns must tell. */
  isOwn(table: TableShape): boolean;
  /** Undefined where the rows say that nothing was ever applied. */
  read(rows: readonly Row[]): History | undefined;
}

export function hasColumns({ columns }: TableShape, ...wanted: string[]): boolean {
  return wanted.every((column) => columns.includes(column));
}

export function isTrue(value: string | null | undefined): boolean {
  return /^(t|true|1)$/.test(value ?? "");
}

export function inOrderOf(column: string, rows: readonly Row[]): Row[] {
  return rows.toSorted((left, right) => Number(left[column]) - Number(right[column]));
}

export function leadingNumber(text: string | null | undefined): bigint | undefined {
  const digits = /^\d+/.exec(text ?? "")?.[0];
  return digits === undefined ? undefined : BigInt(digits);
}
