import { keyAfter } from "../../store/key-range.js";
import { scan } from "../../store/scan.js";
import type { KeyRange } from "../../store/store.js";
import type { Ledger } from "./ledger.js";
import type { Pieces } from "./pieces.js";

/** etcd stalls every writer for as long as one delete takes. */
const keysPerPiece = 1000;
const emptyRangesPerPiece = 100;

/** Deletes ranges that no node can write any more. */
export async function* sweep(ledger: Ledger, ranges: readonly KeyRange[]): Pieces {
  for (const [at, range] of ranges.entries()) {
    for await (const page of scan(ledger.store, range, { only: "keys", pageSize: keysPerPiece })) {
      const piece = { start: page[0]!.key, end: keyAfter(page.at(-1)!.key) };
      await ledger.commit((draft) => draft.writes.push({ kind: "deleteRange", range: piece }));
      yield page.length;
    }
    if ((at + 1) % emptyRangesPerPiece === 0) yield 0;
  }
}
