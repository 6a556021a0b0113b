import type { Key, ReadResult, Write } from "../store/store.js";

/** Everything stored but rows and index entries is a JSON record. */
export function putRecord(key: Key, record: unknown): Write {
  return { kind: "put", key, value: Buffer.from(JSON.stringify(record)) };
}

export function decodeRecord<Record>(value: Buffer): Record {
  return JSON.parse(value.toString()) as Record;
}

export function firstRecord<Record>(result: ReadResult | undefined): Record | undefined {
  const entry = result?.entries[0];
  return entry && decodeRecord<Record>(entry.value);
}

export function allRecords<Record>(result: ReadResult | undefined): Record[] {
  return (result?.entries ?? []).map((entry) => decodeRecord<Record>(entry.value));
}
