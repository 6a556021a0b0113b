import type { Consent } from "../../change/change.js";
import { PlacedError } from "../../change/errors.js";

/** Where a statement starts in its change. All count from 1. */
export interface Place {
  /** Left out where the change has only one. */
  readonly statement?: number | undefined;
  readonly line: number;
  readonly column: number;
}

/** Where one comes out after reading `text` from `start`. */
export function placeAfter(start: Place, text: string): Place {
  const lines = text.split("\n");
  const column = [...lines.at(-1)!].length + (lines.length === 1 ? start.column : 1);
  return { ...start, line: start.line + lines.length - 1, column };
}

export function errorAt(place: Place, sqlState: string, message: string, needs?: Consent, code = 0): PlacedError {
  const start = place.statement === undefined ? "Line" : `Statement ${place.statement}, line`;
  return new PlacedError(sqlState, `${start} ${place.line}, column ${place.column}: ${message}`, needs, code);
}
