import type { Socket } from "node:net";
import { type SecureContext, TLSSocket } from "node:tls";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { limits } from "../limits.js";
import { PacketFramer } from "./packet-framer.js";
import { PacketWriter } from "./packet-writer.js";

/** The client has gone, so there is nobody to tell. */
export class ChannelClosed extends Error {}

/** The socket is read while a statement runs, to notice a hang-up, but only this far ahead. */
const readAheadBytes = 64 * 1024;
/** How long a client that was told goodbye has to hang up. */
const lingerMs = 1000;

/** Packets over one socket, with backpressure both ways. */
export class Channel {
  readonly out = new PacketWriter();
  readonly host: string;
  onClose: (() => void) | undefined;
  private readonly framer = new PacketFramer(limits.packetBytesBeforeLogin);
  private closed = false;
  private wake: (() => void) | undefined;
  private reading = false;

  constructor(private socket: Socket) {
    this.host = socket.remoteAddress?.replace(/^::ffff:/, "") ?? "unknown";
    this.attach();
  }

  get cipher(): string | undefined {
    return this.socket instanceof TLSSocket ? this.socket.getCipher()?.name : undefined;
  }

  /** Lifts the small packet limit that holds for strangers. */
  trust(): void {
    this.framer.maxBytes = limits.packetBytes;
    this.framer.skipsOversized = true;
  }

  async read(): Promise<Buffer> {
    for (;;) {
      if (this.closed) throw new ChannelClosed();
      const packet = this.framer.next();
      if (packet) {
        this.reading = false;
        this.out.sequence = packet.sequence + 1;
        if (packet.payload) return packet.payload;
        throw packetTooLarge(this.framer.maxBytes);
      }
      this.reading = true;
      if (this.socket.isPaused()) this.socket.resume();
      await this.nextEvent();
    }
  }

  /** Sends the finished packets. Gives a promise only where the client is behind and must be waited for. */
  flush(): Promise<void> | undefined {
    if (this.closed) throw new ChannelClosed();
    if (this.out.pendingBytes === 0 || this.socket.write(this.out.take())) return undefined;
    return this.drained();
  }

  startTls(secureContext: SecureContext): void {
    this.socket.pause().off("data", this.receive);
    // The client does not wait for an answer, so its first TLS record may be here already.
    this.socket.unshift(this.framer.release());
    this.socket = new TLSSocket(this.socket, { isServer: true, secureContext });
    this.attach();
  }

  /** Sends the finished packets and hangs up. */
  close(): void {
    if (this.closed) return;
    const { socket } = this;
    this.markClosed();
    // Closing with bytes unread would reset the connection, and the client could lose our last words.
    socket.resume().end(this.out.take());
    const timer = setTimeout(() => socket.destroy(), lingerMs);
    socket.once("close", () => clearTimeout(timer));
  }

  private attach(): void {
    const { socket } = this;
    socket.on("data", this.receive);
    socket.on("drain", () => this.wake?.());
    socket.on("error", () => socket.destroy());
    socket.on("close", () => this.markClosed());
  }

  private readonly receive = (chunk: Buffer): void => {
    if (this.closed) return;
    this.framer.push(chunk);
    if (this.reading) this.wake?.();
    else if (this.framer.buffered > readAheadBytes) this.socket.pause();
  };

  private markClosed(): void {
    if (this.closed) return;
    this.closed = true;
    this.wake?.();
    this.onClose?.();
  }

  private nextEvent(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  private async drained(): Promise<void> {
    const timer = setTimeout(() => this.socket.destroy(), limits.writeMs);
    while (this.socket.writableNeedDrain && !this.closed) await this.nextEvent();
    clearTimeout(timer);
  }
}

export function packetTooLarge(maxBytes: number): SqlError {
  const limit = `'max_allowed_packet' bytes (${maxBytes})`;
  return new SqlError(1153, "08S01", `Got a packet bigger than ${limit}. Send less in one statement.`);
}
