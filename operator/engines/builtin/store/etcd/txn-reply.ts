// etcd's TxnResponse. The field numbers are those of its rpc.proto and kv.proto.
import type { CommitReply, Entry, ReadResult, Revision } from "../store.js";
import { MessageReader } from "./protobuf.js";

const txn = { header: 1, succeeded: 2, responses: 3 };
const response = { range: 1, txn: 4 };
const range = { header: 1, entries: 2, count: 4 };
const keyValue = { key: 1, revision: 3, version: 4, value: 5 };
const headerRevision = 3;
const noBytes = Buffer.alloc(0);

export interface KeyValue extends Entry {
  /** 1 for the put that made the key. */
  readonly version: number;
}

/** Its results answer the transaction's reads, however deeply they were nested. */
export function decodeTxn(message: Buffer, prefixLength: number): CommitReply {
  const results: ReadResult[] = [];
  return { ...readTxn(new MessageReader(message), message.length, prefixLength, results), results };
}

/** A RangeResponse. */
export function decodeRead(message: Buffer, prefixLength: number): { revision: Revision; result: ReadResult } {
  const reader = new MessageReader(message);
  let revision = 0;
  for (let field; revision === 0 && (field = reader.next(message.length));) {
    if (field === range.header) revision = readHeaderRevision(reader);
    else reader.skip();
  }
  return { revision, result: readRange(new MessageReader(message), message.length, prefixLength) };
}

export function readHeaderRevision(reader: MessageReader): Revision {
  let revision = 0;
  for (let end = reader.enter(), field; (field = reader.next(end));) {
    if (field === headerRevision) revision = reader.number();
    else reader.skip();
  }
  return revision;
}

export function readKeyValue(reader: MessageReader, prefixLength: number): KeyValue {
  const entry = { key: "", value: noBytes as Buffer, revision: 0, version: 0 };
  for (let end = reader.enter(), field; (field = reader.next(end));) {
    if (field === keyValue.key) entry.key = reader.latin1(prefixLength);
    else if (field === keyValue.revision) entry.revision = reader.number();
    else if (field === keyValue.version) entry.version = reader.number();
    else if (field === keyValue.value) entry.value = reader.bytes();
    else reader.skip();
  }
  return entry;
}

function readTxn(
  reader: MessageReader,
  end: number,
  prefixLength: number,
  results: ReadResult[],
): Omit<CommitReply, "results"> {
  const outcome = { committed: false, revision: 0 };
  for (let field; (field = reader.next(end));) {
    if (field === txn.header) outcome.revision = readHeaderRevision(reader);
    else if (field === txn.succeeded) outcome.committed = reader.number() !== 0;
    else if (field === txn.responses) readResponse(reader, prefixLength, results);
    else reader.skip();
  }
  return outcome;
}

function readResponse(reader: MessageReader, prefixLength: number, results: ReadResult[]): void {
  for (let end = reader.enter(), field; (field = reader.next(end));) {
    if (field === response.range) results.push(readRange(reader, reader.enter(), prefixLength));
    else if (field === response.txn) readTxn(reader, reader.enter(), prefixLength, results);
    else reader.skip();
  }
}

function readRange(reader: MessageReader, end: number, prefixLength: number): ReadResult {
  const result = { entries: [] as Entry[], count: 0 };
  for (let field; (field = reader.next(end));) {
    if (field === range.entries) {
      const { key, value, revision } = readKeyValue(reader, prefixLength);
      result.entries.push({ key, value, revision });
    } else if (field === range.count) result.count = reader.number();
    else reader.skip();
  }
  return result;
}
