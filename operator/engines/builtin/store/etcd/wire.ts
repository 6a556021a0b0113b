import type { Nesting } from "../commit-rules.js";
import type { Commit, CommitReply, Key, KeyRange } from "../store.js";
import { decodeTxn } from "./txn-reply.js";
import { encodeTxn } from "./txn-request.js";

/** Translates between the store's terms and etcd's messages, under one key prefix. */
export class Wire {
  readonly prefix: Buffer;

  /** The zero byte keeps "/a" and "/ab" apart. */
  constructor(prefix: string) {
    this.prefix = Buffer.from(`${prefix}\0`);
  }

  encodeKey(key: Key): Buffer {
    return Buffer.concat([this.prefix, Buffer.from(key, "latin1")]);
  }

  encodeRange({ start, end }: KeyRange): { key: Buffer; range_end: Buffer } {
    return { key: this.encodeKey(start), range_end: this.encodeKey(end < start ? start : end) };
  }

  encodeTxn(commit: Commit, nesting?: Nesting): Buffer {
    return encodeTxn(this.prefix, commit, nesting);
  }

  decodeTxn(message: Buffer): CommitReply {
    return decodeTxn(message, this.prefix.length);
  }
}
