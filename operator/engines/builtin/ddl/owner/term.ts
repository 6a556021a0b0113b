import type { ClaimOptions } from "../../../../change/database.js";
import { DatabaseError } from "../../../../change/errors.js";
import { catalogKeys } from "../../schema/keys.js";
import { firstRecord, putRecord } from "../../schema/record.js";
import { checkedHead, emptyHead, type CatalogHead } from "../../schema/stored-catalog.js";
import { randomToken } from "../../../../change/clock.js";
import type { Guard, Store } from "../../store/store.js";
import { DeposedError } from "../../../../change/change.js";

export const termKey = "ot";

export interface TermRecord {
  readonly term: number;
  readonly owner: string;
  /** Tells this claim from any other, even across a restore. */
  readonly token: string;
  readonly since: number;
  /** The SchemaCluster that the store belongs to. */
  readonly storeIdentity?: string | undefined;
}

export class StoreInUseError extends DatabaseError {
  constructor(readonly holder: string) {
    super(
      "PrefixInUse",
      `This etcd prefix holds the data of ${holder}, and two clusters cannot share one. ` +
        `Choose another prefix, or use the namespace and name ${holder} to take the data over.`,
    );
  }
}

/** Holds for as long as nobody else has claimed the store. */
export type TermGuard = Extract<Guard, { kind: "valueIs" }>;

/** Reads the term before it confirms the election, so a leader that freezes in between loses the swap. */
export async function claimTerm(store: Store, options: ClaimOptions): Promise<TermGuard> {
  for (;;) {
    const { results } = await store.read([{ key: termKey }, { key: catalogKeys.head }]);
    const head = firstRecord<CatalogHead>(results[1]);
    checkedHead(head);
    const previous = firstRecord<TermRecord>(results[0]);
    const holder = previous?.storeIdentity;
    if (holder !== undefined && holder !== options.storeIdentity) throw new StoreInUseError(holder);
    if ((await options.confirmLeadership?.()) === false) throw new DeposedError("This process no longer leads.");

    const record: TermRecord = {
      term: (previous?.term ?? 0) + 1,
      owner: options.identity,
      token: randomToken(options.clock),
      since: options.clock.now(),
      storeIdentity: options.storeIdentity,
    };
    const { committed } = await store.commit({
      guards: [{ kind: "revisionIs", key: termKey, revision: results[0]!.entries[0]?.revision ?? 0 }],
      writes: [putRecord(termKey, record), ...(head ? [] : [putRecord(catalogKeys.head, emptyHead)])],
    });
    if (committed) return { kind: "valueIs", key: termKey, value: Buffer.from(JSON.stringify(record)) };
  }
}
