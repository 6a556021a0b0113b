// A client that sends exactly the bytes it is told to, for what no driver would send.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { type AuthPlugin, proofOf } from "../protocol/authenticate.js";
import { Capability } from "../protocol/constants.js";
import { PacketFramer } from "../protocol/packet-framer.js";
import { PacketWriter } from "../protocol/packet-writer.js";
import { PayloadReader } from "../protocol/payload-reader.js";

export class RawClient {
  greeting: Buffer = Buffer.alloc(0);
  private readonly framer = new PacketFramer(2 ** 30);
  private sequence = 0;
  private ended = false;
  private wake = () => {};

  private constructor(readonly socket: Socket) {
    socket.on("data", (chunk: Buffer) => {
      this.framer.push(chunk);
      this.wake();
    });
    socket.on("error", () => {});
    socket.on("close", () => {
      this.ended = true;
      this.wake();
    });
  }

  static async connect(port: number) {
    const client = new RawClient(connect({ host: "127.0.0.1", port, noDelay: true }));
    await once(client.socket, "connect");
    client.greeting = (await client.receive())!;
    return client;
  }

  static async loggedIn(port: number, password = "") {
    const client = await RawClient.connect(port);
    client.send(client.login("mysql_native_password", client.proof("mysql_native_password", password)));
    if ((await client.receive())?.[0] !== 0) throw new Error("The login failed.");
    return client;
  }

  get nonce() {
    const reader = new PayloadReader(this.greeting.subarray(1));
    reader.terminated();
    const fields = reader.rest();
    return Buffer.concat([fields.subarray(4, 12), fields.subarray(31, 43)]);
  }

  proof(plugin: AuthPlugin, password: string) {
    return password === "" ? Buffer.alloc(0) : proofOf(password, { plugin, nonce: this.nonce });
  }

  login(plugin: string, proof: Buffer) {
    const capabilities = Capability.protocol41 | Capability.secureConnection | Capability.pluginAuth;
    return payloadOf((out) => {
      out.integer(capabilities, 4).integer(0, 4).integer(45, 1).bytes(Buffer.alloc(23));
      out.terminated("root").lengthEncoded(proof).terminated(plugin);
    });
  }

  send(payload: Buffer) {
    const out = new PacketWriter();
    out.sequence = this.sequence;
    out.begin().bytes(payload).end();
    this.socket.write(out.take());
  }

  command(command: number, body: Buffer | string = "") {
    this.sequence = 0;
    this.send(Buffer.concat([Buffer.of(command), Buffer.from(body)]));
  }

  /** Undefined once the server has hung up. */
  async receive() {
    for (;;) {
      const packet = this.framer.next();
      if (packet) this.sequence = packet.sequence + 1;
      if (packet || this.ended) return packet?.payload;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  /** The packets before the next EOF. */
  async receiveList() {
    const packets = [];
    for (let packet; (packet = await this.receive()) && packet[0] !== 0xfe;) packets.push(packet);
    return packets;
  }

  async receiveUntilClosed() {
    const packets = [];
    for (let packet; (packet = await this.receive());) packets.push(packet);
    return packets;
  }
}

export function payloadOf(build: (out: PacketWriter) => unknown) {
  const out = new PacketWriter().begin();
  build(out);
  out.end();
  return out.take().subarray(4);
}

export function errorIn(packet: Buffer | undefined) {
  return packet?.[0] === 0xff ? { code: packet.readUInt16LE(1), message: packet.subarray(9).toString() } : undefined;
}
