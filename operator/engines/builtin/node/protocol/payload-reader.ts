import { SqlError } from "../../../../mysql-text/sql-error.js";

export function malformed(why: string): SqlError {
  return new SqlError(1835, "HY000", `Malformed communication packet: ${why}.`);
}

/** Reads the fields of one packet. Reading past its end is error 1835. */
export class PayloadReader {
  private position = 0;

  constructor(private readonly payload: Buffer) {}

  get remaining(): number {
    return this.payload.length - this.position;
  }

  /** Unsigned and little-endian, of up to 6 bytes. */
  integer(bytes: number): number {
    return this.payload.readUIntLE(this.advance(bytes), bytes);
  }

  bytes(length: number): Buffer {
    const start = this.advance(length);
    return this.payload.subarray(start, start + length);
  }

  rest(): Buffer {
    return this.bytes(this.remaining);
  }

  /** Up to a zero byte, or to the end where a client leaves that out. */
  terminated(): Buffer {
    const end = this.payload.indexOf(0, this.position);
    if (end < 0) return this.rest();
    const bytes = this.bytes(end - this.position);
    this.position++;
    return bytes;
  }

  lengthEncoded(): Buffer {
    const first = this.integer(1);
    if (first < 0xfb) return this.bytes(first);
    if (first === 0xfc) return this.bytes(this.integer(2));
    if (first === 0xfd) return this.bytes(this.integer(3));
    if (first === 0xfe) return this.bytes(Number(this.bytes(8).readBigUInt64LE()));
    throw malformed("a length starts with a reserved byte");
  }

  private advance(length: number): number {
    if (length > this.remaining) throw malformed("it ends in the middle of a field");
    this.position += length;
    return this.position - length;
  }
}
