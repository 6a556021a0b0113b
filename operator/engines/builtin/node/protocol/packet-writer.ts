import { maxFrameBytes } from "./constants.js";

const slabBytes = 16 * 1024;
const headerBytes = 4;
const none = Buffer.alloc(0);
/** At three bytes for each UTF-16 unit, the length of such a text fits one byte. */
const shortTextLength = 83;

/** Builds packets one after another in a shared buffer, so that a whole reply is one write. */
export class PacketWriter {
  /** That of the next frame. */
  sequence = 0;
  private buffer: Buffer = none;
  /** Finished packets lie from `start` to `packetStart`, and the one being built from there to `position`. */
  private start = 0;
  private packetStart = 0;
  private position = 0;

  get pendingBytes(): number {
    return this.packetStart - this.start;
  }

  /** Discards a packet that was begun and never ended. */
  begin(): this {
    this.position = this.packetStart;
    this.reserve(headerBytes);
    return this;
  }

  end(): void {
    const length = this.position - this.packetStart - headerBytes;
    if (length < maxFrameBytes) return this.endFrame();
    const payload = Buffer.from(this.buffer.subarray(this.packetStart + headerBytes, this.position));
    for (let offset = 0; offset <= length; offset += maxFrameBytes) {
      this.begin().bytes(payload.subarray(offset, offset + maxFrameBytes));
      this.endFrame();
    }
  }

  /** The finished packets. They are never overwritten, so a socket may keep them. */
  take(): Buffer {
    const packets = this.buffer.subarray(this.start, this.packetStart);
    if (this.buffer.length > slabBytes) {
      this.buffer = none;
      this.packetStart = 0;
    }
    this.start = this.position = this.packetStart;
    return packets;
  }

  /** Unsigned and little-endian, of up to 6 bytes. */
  integer(value: number, bytes: number): this {
    const at = this.reserve(bytes);
    this.buffer.writeUIntLE(value, at, bytes);
    return this;
  }

  /** Two's complement. */
  bigInteger(value: bigint, bytes: number): this {
    if (bytes < 8) return this.integer(Number(BigInt.asUintN(8 * bytes, value)), bytes);
    const at = this.reserve(8);
    this.buffer.writeBigUInt64LE(BigInt.asUintN(64, value), at);
    return this;
  }

  float(value: number, bytes: 4 | 8): this {
    const at = this.reserve(bytes);
    if (bytes === 4) this.buffer.writeFloatLE(value, at);
    else this.buffer.writeDoubleLE(value, at);
    return this;
  }

  lengthEncodedInteger(value: number | bigint): this {
    if (value < 0xfb && value >= 0) return this.integer(Number(value), 1);
    if (value > 0xffffff || value < 0) return this.integer(0xfe, 1).bigInteger(BigInt(value), 8);
    return value > 0xffff
      ? this.integer(0xfd, 1).integer(Number(value), 3)
      : this.integer(0xfc, 1).integer(Number(value), 2);
  }

  /** Text is written as UTF-8. */
  bytes(data: Buffer | string): this {
    const at = this.reserve(Buffer.byteLength(data));
    if (typeof data === "string") this.buffer.write(data, at);
    else this.buffer.set(data, at);
    return this;
  }

  terminated(data: Buffer | string): this {
    return this.bytes(data).integer(0, 1);
  }

  lengthEncoded(data: Buffer | string): this {
    if (typeof data !== "string" || data.length > shortTextLength) {
      return this.lengthEncodedInteger(Buffer.byteLength(data)).bytes(data);
    }
    const at = this.reserve(1 + 3 * data.length);
    const length = this.buffer.write(data, at + 1);
    this.buffer[at] = length;
    this.position = at + 1 + length;
    return this;
  }

  private endFrame(): void {
    this.buffer.writeUIntLE(this.position - this.packetStart - headerBytes, this.packetStart, 3);
    this.buffer[this.packetStart + 3] = this.sequence++ & 0xff;
    this.packetStart = this.position;
  }

  /** May replace `buffer`. */
  private reserve(length: number): number {
    if (this.position + length > this.buffer.length) {
      const used = this.position - this.start;
      const larger = Buffer.allocUnsafe(Math.max(slabBytes, 2 * used + length));
      this.buffer.copy(larger, 0, this.start, this.position);
      this.buffer = larger;
      this.packetStart -= this.start;
      this.position = used;
      this.start = 0;
    }
    this.position += length;
    return this.position - length;
  }
}
