// etcd's TxnRequest. The field numbers are those of its rpc.proto.
import type { Nesting } from "../commit-rules.js";
import type { Commit, Guard, Key, KeyRange, Read, Write } from "../store.js";
import { BackwardWriter } from "./protobuf.js";

/** A list stands for a nested transaction. */
type Operation = Read | Write | readonly Operation[];

const txn = { compare: 1, success: 2, failure: 3 };
const request = { range: 1, put: 2, delete: 3, txn: 4 };
const operand = { key: 1, rangeEnd: 2, value: 2, limit: 3, revision: 4, serializable: 7, keysOnly: 8, countOnly: 9 };
const compare = { result: 1, target: 2, key: 3, revision: 6, value: 7, rangeEnd: 64 };
const targets = { revision: 2, value: 3 };
const less = 2;

/** Beyond the prefix, enough for a short key and its value. The writer grows if need be. */
const usualOperationBytes = 48;

export function encodeTxn(prefix: Buffer, { guards, writes, reads = [] }: Commit, nesting?: Nesting): Buffer {
  const success: Operation[] = [...writes, ...reads];
  const firstPut = nesting ? writes.findIndex((write) => write.kind === "put") : -1;
  const seenByQuota = firstPut < 0 ? [] : success.splice(firstPut, 1);
  const failure = guards.length > 0 ? reads : [];

  const operations = guards.length + success.length + failure.length;
  const writer = new TxnWriter(prefix, operations * (prefix.length + usualOperationBytes));
  writer.operations(txn.failure, nest(failure, nesting));
  writer.operations(txn.success, nest(success, nesting));
  writer.operations(txn.success, seenByQuota);
  for (const guard of guards.toReversed()) writer.guard(guard);
  return writer.finish();
}

/** A RangeRequest, outside any transaction. */
export function encodeRead(prefix: Buffer, read: Read): Buffer {
  const writer = new TxnWriter(prefix, 2 * (prefix.length + usualOperationBytes));
  writer.operation(read);
  return writer.finish();
}

/** A RangeRequest that only shows whether etcd answers. A serializable one needs no leader. */
export function encodeProbe(key: Buffer, { revision = 0, serializable = false } = {}): Buffer {
  const writer = new BackwardWriter(key.length + usualOperationBytes);
  writer.number(operand.countOnly, 1);
  writer.number(operand.serializable, Number(serializable));
  writer.number(operand.revision, revision);
  writer.bytes(operand.key, key);
  return writer.finish();
}

function nest(operations: readonly Operation[], nesting: Nesting | undefined): readonly Operation[] {
  let level = operations;
  for (let i = 0; nesting && i < nesting.depth; i++) {
    const parents: Operation[] = [];
    for (let start = 0; start < level.length; start += nesting.fanOut) {
      parents.push(level.slice(start, start + nesting.fanOut));
    }
    level = parents;
  }
  return level;
}

class TxnWriter extends BackwardWriter {
  constructor(
    private readonly prefix: Buffer,
    expectedBytes: number,
  ) {
    super(expectedBytes);
  }

  operations(field: number, operations: readonly Operation[]): void {
    for (let at = operations.length - 1; at >= 0; at--) {
      const since = this.length;
      this.enclose(this.operation(operations[at]!), since);
      this.enclose(field, since);
    }
  }

  guard(guard: Guard): void {
    const since = this.length;
    if (guard.kind === "noPutSince") {
      this.number(compare.revision, guard.revision + 1);
      this.keys(guard, compare);
      this.number(compare.result, less);
    } else {
      if (guard.kind === "valueIs") this.bytes(compare.value, guard.value);
      else this.number(compare.revision, guard.revision);
      this.keys(guard, compare);
    }
    this.number(compare.target, guard.kind === "valueIs" ? targets.value : targets.revision);
    this.enclose(txn.compare, since);
  }

  /** Gives the field of RequestOp that it belongs in. */
  operation(operation: Operation): number {
    if ("length" in operation) {
      this.operations(txn.success, operation);
      return request.txn;
    }
    const kind = "kind" in operation ? this.writeFields(operation) : this.readFields(operation);
    this.keys(operation, operand);
    return kind;
  }

  private writeFields(write: Write): number {
    if (write.kind !== "put") return request.delete;
    this.bytes(operand.value, write.value);
    return request.put;
  }

  private readFields({ only, revision, limit }: Read): number {
    if (only) this.number(only === "keys" ? operand.keysOnly : operand.countOnly, 1);
    if (revision) this.number(operand.revision, revision);
    if (limit && limit <= Number.MAX_SAFE_INTEGER) this.number(operand.limit, limit);
    return request.range;
  }

  private keys(subject: { key: Key } | { range: KeyRange }, fields: { key: number; rangeEnd: number }): void {
    if ("key" in subject) return this.key(fields.key, this.prefix, subject.key);
    const { start, end } = subject.range;
    this.key(fields.rangeEnd, this.prefix, end < start ? start : end);
    this.key(fields.key, this.prefix, start);
  }
}
