import type { Consent } from "../../../change/change.js";
import { PlacedError } from "../../../change/errors.js";
import type { ServerError } from "../connection/failures.js";

/** Where a statement starts in its change. All count from 1. */
export interface Place {
  /** Left out where the change has only one. */
  readonly statement?: number | undefined;
  readonly line: number;
  readonly column: number;
}

/** The user's own bytes. */
export interface Written {
  readonly sql: string;
  readonly place: Place;
  /** Set where they are put together anew, so that a position in them is none in the change. */
  readonly isReworded?: boolean | undefined;
}

/** Where one comes out after reading `text` from `start`. */
export function placeAfter(start: Place, text: string): Place {
  const lines = text.split("\n");
  const column = [...lines.at(-1)!].length + (lines.length === 1 ? start.column : 1);
  return { ...start, line: start.line + lines.length - 1, column };
}

export function errorAt(place: Place, sqlState: string, message: string, needs?: Consent): PlacedError {
  const start = place.statement === undefined ? "Line" : `Statement ${place.statement}, line`;
  return new PlacedError(sqlState, `${start} ${place.line}, column ${place.column}: ${message}`, needs);
}

/** For an error of exactly this text. */
export function errorIn(
  { sql, place, isReworded }: Written,
  { sqlState, message, position = 1 }: ServerError,
): PlacedError {
  return errorAt(isReworded ? place : placeAfter(place, [...sql].slice(0, position - 1).join("")), sqlState, message);
}
