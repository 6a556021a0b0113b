// Transactions and watches are coded by hand: a library's objects for each key would take half of a backfill's time.

const varintType = 0;
const delimitedType = 2;
const fixedSizes = new Map([
  [1, 8],
  [5, 4],
]);
const longestVarint = 10;

/** Steps through a message's fields. Each `next` must be followed by one read, or by `skip`. */
export class MessageReader {
  /** Where the next read begins. */
  at = 0;
  private wireType = varintType;

  constructor(readonly buffer: Buffer) {}

  /** The number of the next field before `end`, or 0. */
  next(end = this.buffer.length): number {
    if (this.at >= end) return 0;
    const tag = this.number();
    this.wireType = tag & 7;
    return tag >>> 3;
  }

  number(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.buffer[this.at++];
      if (byte === undefined) throw new RangeError("A message from etcd ends in the middle of a field.");
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  /** Steps into a nested message, and gives its end. */
  enter(): number {
    const length = this.number();
    return this.at + length;
  }

  /** Shares the message's memory. */
  bytes(): Buffer {
    const end = this.enter();
    return this.buffer.subarray(this.at, (this.at = end));
  }

  latin1(bytesToSkip: number): string {
    const end = this.enter();
    return this.buffer.toString("latin1", this.at + bytesToSkip, (this.at = end));
  }

  skip(): void {
    if (this.wireType === varintType) this.number();
    else if (this.wireType === delimitedType) this.at = this.enter();
    else this.at += fixedSizes.get(this.wireType) ?? Infinity;
  }
}

/** Writes from the last field to the first, so that a nested message's length is known when its turn comes. */
export class BackwardWriter {
  /** Bytes written so far. */
  length = 0;
  private buffer: Buffer;

  constructor(expectedBytes: number) {
    this.buffer = Buffer.allocUnsafe(expectedBytes);
  }

  /** For a whole number that is not negative. */
  number(field: number, value: number): void {
    this.varint(value);
    this.varint((field << 3) | varintType);
  }

  bytes(field: number, value: Buffer): void {
    const since = this.length;
    const at = this.take(value.length);
    this.buffer.set(value, at);
    this.enclose(field, since);
  }

  key(field: number, prefix: Buffer, latin1: string): void {
    const since = this.length;
    const at = this.take(prefix.length + latin1.length);
    this.buffer.set(prefix, at);
    this.buffer.write(latin1, at + prefix.length, "latin1");
    this.enclose(field, since);
  }

  /** Makes one field of all that was written since `length` had this value. */
  enclose(field: number, since: number): void {
    this.varint(this.length - since);
    this.varint((field << 3) | delimitedType);
  }

  finish(): Buffer {
    return this.buffer.subarray(this.buffer.length - this.length);
  }

  private varint(value: number): void {
    let size = 1;
    for (let bound = 128; value >= bound && size < longestVarint; bound *= 128) size++;
    let at = this.take(size);
    let rest = value;
    for (; size > 1; size--, rest = Math.floor(rest / 128)) this.buffer[at++] = (rest % 128) | 0x80;
    this.buffer[at] = rest;
  }

  /** Gives where the next `size` bytes go. */
  private take(size: number): number {
    if (this.length + size > this.buffer.length) {
      const larger = Buffer.allocUnsafe(2 * this.length + size + 256);
      larger.set(this.finish(), larger.length - this.length);
      this.buffer = larger;
    }
    this.length += size;
    return this.buffer.length - this.length;
  }
}
