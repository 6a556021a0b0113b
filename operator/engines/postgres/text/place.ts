import type { PlacedError } from "../../../change/errors.js";
import { errorAt, type Place, placeAfter } from "../../server/place.js";
import type { ServerError } from "../connection/failures.js";

/** The user's own bytes. */
export interface Written {
  readonly sql: string;
  readonly place: Place;
  /** Set where they are put together anew, so that a position in them is none in the change. */
  readonly isReworded?: boolean | undefined;
}

/** For an error of exactly this text. */
export function errorIn(
  { sql, place, isReworded }: Written,
  { sqlState, message, position = 1 }: ServerError,
): PlacedError {
  return errorAt(isReworded ? place : placeAfter(place, [...sql].slice(0, position - 1).join("")), sqlState, message);
}
