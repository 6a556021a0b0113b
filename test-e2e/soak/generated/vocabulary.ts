// The part of a generated case that differs between servers.

export interface ValueType {
  readonly type: string;
  /** Literals. Some row that no writer touches holds each, so whether a conversion fails is not left to chance. */
  readonly values: readonly string[];
  /** What it may be changed to, where `$` is the column. Some of these fail. */
  readonly becomes: readonly string[];
  readonly isUnindexable?: true;
}

export interface KeyType {
  readonly type: string;
  /** A literal that no other number gives, under any collation. */
  readonly valueOf: (slot: number) => string;
  /** The same key in other bytes. */
  readonly respelt?: (slot: number) => string;
  readonly becomes: readonly string[];
}

export interface Vocabulary {
  quote(name: string): string;
  readonly valueTypes: readonly ValueType[];
  readonly keyTypes: readonly KeyType[];
  /** Follows the type of a key that can number rows by itself. */
  readonly counted: readonly string[];
  retype(column: string, type: string, rest?: string): string;
  requireValue(column: string, type: string): string;
  /** Follows an INSERT, and sets these columns where the key is taken. */
  upsert(key: readonly string[], columns: readonly string[]): string;
  /** One that counts updates in `touched`, and others that write each event to `audit`. */
  triggers(table: string): string[];
  /** More that may hang on the table. */
  extras(table: string, column: string): string[];
  /** More clauses of an ALTER. */
  readonly clauses: readonly string[];
  /** Whether several statements commit as one. */
  readonly hasAtomicFiles: boolean;
}

export const texts = ["''", "' '", "'NULL'", "'it''s'", "'a\\\\b'", "'Zoë 😀'", "'two\nlines'", "'pad  '", `'"(,)"'`];

const two = (number: number) => String(number).padStart(2, "0");

export const moment = (slot: number) =>
  `'2024-03-31 0${Math.floor(slot / 60)}:${two(slot % 60)}:00.${two(slot % 7)}0001'`;
export const hex = (slot: number) => `00${slot.toString(16).padStart(2, "0")}5c27ff`;
export const word = (slot: number) => `${["a", "é", "B''", "z z", "%_", "ß"][slot % 6]}${slot}`;
