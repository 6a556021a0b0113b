// What etcd itself needs for an index build: the same reads and puts through etcd3, with everything else done beforehand.
import { CatalogMirror } from "../../operator/engines/builtin/schema/catalog-mirror.js";
import type { Table } from "../../operator/engines/builtin/schema/definitions.js";
import { dataKeys } from "../../operator/engines/builtin/schema/keys.js";
import { encodeKeyPart } from "../../operator/engines/builtin/schema/types/key-codec.js";
import { Wire } from "../../operator/engines/builtin/store/etcd/wire.js";
import { keyAfter, prefixRange } from "../../operator/engines/builtin/store/key-range.js";
import { scan } from "../../operator/engines/builtin/store/scan.js";
import type { Entry, Store } from "../../operator/engines/builtin/store/store.js";
import { entryValue } from "../../operator/engines/builtin/table/index-entry.js";
import { layoutOf } from "../../operator/engines/builtin/table/layout.js";
import { type BenchEtcd, prefix } from "./etcd.js";
import type { Sbtest } from "./sysbench.js";

const rowsPerBatch = 2048;
const inFlight = 4;
const wire = new Wire(prefix);

export interface BareBatch {
  readonly range: { readonly key: Buffer; readonly range_end: Buffer };
  /** The index keys, sorted and end to end: a million Buffers would burden the garbage collector. */
  readonly keys: Buffer;
  readonly keyLengths: Uint8Array;
  readonly value: Buffer;
}

export async function planBareBuild(store: Store, { database }: Sbtest): Promise<BareBatch[]> {
  const mirror = new CatalogMirror(store);
  await mirror.refresh();
  const [table] = mirror.catalog.tables(mirror.catalog.databases().find(({ name }) => name === database)!.id);
  const batches: BareBatch[] = [];
  for await (const page of scan(store, prefixRange(dataKeys.rows(table.id)), { pageSize: rowsPerBatch })) {
    batches.push(batchOf(table, page));
  }
  return batches;
}

function batchOf(table: Table, rows: readonly Entry[]): BareBatch {
  const { rowPrefix, decode } = layoutOf(table);
  const k = table.columns.findIndex(({ name }) => name === "k");
  const indexPrefix = dataKeys.index(table.id, table.nextElementId);
  const keyOf = (row: Entry) =>
    indexPrefix + encodeKeyPart(table.columns[k].type, decode(row.value)[k], {}) + row.key.slice(rowPrefix.length);
  const keys = rows
    .map(keyOf)
    .sort()
    .map((key) => wire.encodeKey(key));
  const handleLength = rows[0].key.length - rowPrefix.length;
  return {
    range: wire.encodeRange({ start: rows[0].key, end: keyAfter(rows.at(-1)!.key) }),
    keys: Buffer.concat(keys),
    keyLengths: Uint8Array.from(keys, (key) => key.length),
    value: entryValue({ key: "", handleLength, hasNull: false }),
  };
}

function putsOf({ keys, keyLengths, value }: BareBatch): { key: Buffer; value: Buffer }[] {
  let end = 0;
  return Array.from(keyLengths, (length) => ({ key: keys.subarray(end, (end += length)), value }));
}

export async function runBareBuild({ client }: BenchEtcd, batches: readonly BareBatch[]): Promise<void> {
  const remaining = batches.values();
  const loop = async () => {
    for (const batch of remaining) {
      const { kvs } = await client.kv.range(batch.range);
      if (kvs.length !== batch.keyLengths.length) throw new Error("The bare loop missed some rows.");
      await client.kv.txn({ success: putsOf(batch).map((put) => ({ request_put: put })) });
    }
  };
  await Promise.all(Array.from({ length: inFlight }, loop));
}

/** Throws unless the store has the first entry of every batch, so that both sides are known to write the same. */
export async function checkSameEntries({ client }: BenchEtcd, batches: readonly BareBatch[]): Promise<void> {
  for (const batch of batches) {
    const [{ key }] = putsOf(batch);
    if (!(await client.get(key).exists()))
      throw new Error(`The index lacks the bare loop's key ${key.toString("hex")}.`);
  }
}
