import { maxFrameBytes } from "./constants.js";

export interface Packet {
  /** Undefined for one past the limit. */
  readonly payload: Buffer | undefined;
  /** That of its last frame. */
  readonly sequence: number;
}

const headerBytes = 4;

/** Cuts a stream of bytes into packets, and never keeps more of one than `maxBytes`. */
export class PacketFramer {
  /** Bytes pushed and not yet looked at. */
  buffered = 0;
  /** Whether to read an oversized packet to its end before reporting it, which keeps the stream usable. */
  skipsOversized = false;
  private chunks: Buffer[] = [];
  private frame: { remaining: number; readonly last: boolean; readonly sequence: number } | undefined;
  private parts: Buffer[] = [];
  private size = 0;

  constructor(public maxBytes: number) {}

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
  }

  next(): Packet | undefined {
    while (this.frame ?? this.readHeader()) {
      const frame = this.frame!;
      const oversized = this.size > this.maxBytes;
      if (oversized && !this.skipsOversized) return { payload: undefined, sequence: frame.sequence };
      if (oversized) this.parts = [];
      while (frame.remaining > 0 && this.buffered > 0) {
        const part = this.takeUpTo(frame.remaining);
        frame.remaining -= part.length;
        if (!oversized) this.parts.push(part);
      }
      if (frame.remaining > 0) return undefined;
      this.frame = undefined;
      if (frame.last) return this.finish(frame.sequence, oversized);
    }
    return undefined;
  }

  /** Gives back what follows the last packet, for TLS to take over. */
  release(): Buffer {
    const rest = Buffer.concat(this.chunks);
    this.chunks = [];
    this.buffered = 0;
    return rest;
  }

  private readHeader(): boolean {
    if (this.buffered < headerBytes) return false;
    let header = this.takeUpTo(headerBytes);
    while (header.length < headerBytes) header = Buffer.concat([header, this.takeUpTo(headerBytes - header.length)]);
    const length = header.readUIntLE(0, 3);
    this.frame = { remaining: length, last: length < maxFrameBytes, sequence: header[3]! };
    this.size += length;
    return true;
  }

  private takeUpTo(length: number): Buffer {
    const chunk = this.chunks[0]!;
    if (chunk.length <= length) {
      this.chunks.shift();
      this.buffered -= chunk.length;
      return chunk;
    }
    this.chunks[0] = chunk.subarray(length);
    this.buffered -= length;
    return chunk.subarray(0, length);
  }

  private finish(sequence: number, oversized: boolean): Packet {
    const payload = this.parts.length === 1 ? this.parts[0] : Buffer.concat(this.parts);
    this.parts = [];
    this.size = 0;
    return { payload: oversized ? undefined : payload, sequence };
  }
}
