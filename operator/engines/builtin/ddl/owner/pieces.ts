import type { Entry } from "../../store/store.js";

/**
 * Data work in pieces, each giving the number of keys that it went through. It keeps no checkpoint of its own: started
 * again, it arrives at the same result.
 */
export type Pieces = AsyncGenerator<number, void>;

/** The most keys in the next piece. Set anew before each piece. */
export interface PieceLimits {
  keys: number;
}

export interface Pass {
  readonly pieces: Pieces;
  readonly limits: PieceLimits;
  readonly keysDone: number;
  /** As counted at its start. */
  readonly keysTotal: number;
}

export async function* inPieces(
  pages: AsyncIterable<readonly Entry[]>,
  limits: PieceLimits,
): AsyncGenerator<readonly Entry[], void> {
  for await (const page of pages) {
    for (let at = 0; at < page.length;) {
      const piece = page.slice(at, at + limits.keys);
      at += piece.length;
      yield piece;
    }
  }
}
