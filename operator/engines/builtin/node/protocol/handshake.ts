import { SqlError } from "../../../../mysql-text/sql-error.js";
import { serverVersion } from "../session/system-variables.js";
import type { AuthPlugin, Credentials } from "./authenticate.js";
import { Capability, Status } from "./constants.js";
import type { PacketWriter } from "./packet-writer.js";
import { PayloadReader } from "./payload-reader.js";

export interface Login extends Credentials {
  /** Those that both sides have. */
  readonly capabilities: number;
  readonly collationId: number;
  /** Empty for none. */
  readonly database: Buffer;
}

const allCapabilities = Object.values(Capability).reduce((all: number, one) => all | one, 0);
/** utf8mb4_general_ci, which clients of every age know. */
const greetingCollationId = 45;
/** Capabilities, packet size, collation and filler: all there is to a request for TLS. */
const loginHeaderBytes = 32;

export function writeGreeting(
  out: PacketWriter,
  greeting: { connectionId: number; nonce: Buffer; plugin: AuthPlugin; offersTls: boolean },
): void {
  const { nonce } = greeting;
  const capabilities = greeting.offersTls ? allCapabilities : allCapabilities & ~Capability.ssl;
  out.begin().integer(10, 1).terminated(serverVersion).integer(greeting.connectionId, 4);
  out.terminated(nonce.subarray(0, 8));
  out.integer(capabilities & 0xffff, 2).integer(greetingCollationId, 1);
  out.integer(Status.autocommit, 2).integer(capabilities >>> 16, 2);
  out.integer(nonce.length + 1, 1).bytes(Buffer.alloc(10));
  out.terminated(nonce.subarray(8)).terminated(greeting.plugin).end();
}

export function asksForTls(payload: Buffer): boolean {
  return payload.length === loginHeaderBytes && (payload.readUInt32LE() & Capability.ssl) !== 0;
}

export function readLogin(payload: Buffer): Login {
  const reader = new PayloadReader(payload);
  const capabilities = reader.integer(4) & allCapabilities;
  const needed = Capability.protocol41 | Capability.secureConnection;
  if ((capabilities & needed) !== needed) {
    throw new SqlError(1251, "08004", "This client's protocol is older than MySQL 4.1. Upgrade the client.");
  }
  const collationId = reader.bytes(loginHeaderBytes - 4)[4]!;
  const user = reader.terminated().toString();
  const proof = capabilities & Capability.lengthEncodedAuth ? reader.lengthEncoded() : reader.bytes(reader.integer(1));
  const database = capabilities & Capability.connectWithDatabase ? reader.terminated() : Buffer.alloc(0);
  return { capabilities, collationId, user, proof, database, plugin: readPlugin(reader, capabilities) };
}

export function readChangeUser(reader: PayloadReader, previous: Login): Login {
  const { capabilities } = previous;
  const user = reader.terminated().toString();
  const proof = reader.bytes(reader.integer(1));
  const database = reader.terminated();
  const collationId = reader.remaining > 0 ? reader.integer(2) : previous.collationId;
  return { capabilities, collationId, user, proof, database, plugin: readPlugin(reader, capabilities) };
}

function readPlugin(reader: PayloadReader, capabilities: number): string | undefined {
  return capabilities & Capability.pluginAuth ? reader.terminated().toString() : undefined;
}
