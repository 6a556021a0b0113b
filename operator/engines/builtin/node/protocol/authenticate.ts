import {
  constants,
  createHash,
  generateKeyPair,
  type KeyPairKeyObjectResult,
  privateDecrypt,
  randomInt,
  timingSafeEqual,
} from "node:crypto";
import { promisify } from "node:util";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { Channel } from "./channel.js";

export type AuthPlugin = "mysql_native_password" | "caching_sha2_password";

export interface Credentials {
  readonly user: string;
  /** Undefined for a client that knows nothing of plugins. */
  readonly plugin: string | undefined;
  readonly proof: Buffer;
}

export interface Challenge {
  readonly nonce: Buffer;
  readonly plugin: AuthPlugin;
}

const Marker = { moreData: 1, publicKeyRequest: 2, fastAuthSucceeded: 3, fullAuthNeeded: 4, authSwitch: 0xfe } as const;

/** Printable, because some clients take a zero byte for its end. */
export function newNonce(): Buffer {
  return Buffer.from(Array.from({ length: 20 }, () => randomInt(0x21, 0x7f)));
}

function hash(algorithm: "sha1" | "sha256", ...parts: (Buffer | string)[]): Buffer {
  return parts.reduce((state, part) => state.update(part), createHash(algorithm)).digest();
}

function xor(data: Buffer, mask: Buffer): Buffer {
  return Buffer.from(data.map((byte, at) => byte ^ mask[at % mask.length]!));
}

/** Hashing first hides the length too. */
function sameSecret(a: Buffer | string, b: Buffer | string): boolean {
  return timingSafeEqual(hash("sha256", a), hash("sha256", b));
}

/** What a client that knows the password answers to the challenge. */
export function proofOf(password: string, { plugin, nonce }: Challenge): Buffer {
  if (plugin === "mysql_native_password") {
    const once = hash("sha1", password);
    return xor(once, hash("sha1", nonce, hash("sha1", once)));
  }
  const once = hash("sha256", password);
  return xor(once, hash("sha256", hash("sha256", once), nonce));
}

/** Throws 1045 unless the client is root and knows the password. The caller sends the final OK. */
export async function authenticate(
  channel: Channel,
  credentials: Credentials,
  offered: Challenge,
  password: string,
): Promise<void> {
  const { challenge, proof } = await agreeOnPlugin(channel, credentials, offered);
  const gavePassword = proof.length > 1;
  const isRoot = credentials.user === "root";
  if (!gavePassword && password === "" && isRoot) return;
  if (gavePassword && password !== "") {
    const proved = sameSecret(proof, proofOf(password, challenge)) && isRoot;
    if (challenge.plugin === "caching_sha2_password") {
      channel.out.begin().integer(Marker.moreData, 1);
      channel.out.integer(proved ? Marker.fastAuthSucceeded : Marker.fullAuthNeeded, 1).end();
      if (!proved && sameSecret(await receivePassword(channel, challenge.nonce), `${password}\0`) && isRoot) return;
    }
    if (proved) return;
  }
  const who = `'${credentials.user.slice(0, 32)}'@'${channel.host}'`;
  throw new SqlError(1045, "28000", `Access denied for user ${who} (using password: ${gavePassword ? "YES" : "NO"})`);
}

/** A client that prefers another plugin than the one offered has proved nothing yet, and is asked again. */
async function agreeOnPlugin(
  channel: Channel,
  { plugin, proof }: Credentials,
  offered: Challenge,
): Promise<{ challenge: Challenge; proof: Buffer }> {
  if (plugin === offered.plugin) return { challenge: offered, proof };
  const challenge: Challenge = {
    nonce: offered.nonce,
    plugin: plugin === "caching_sha2_password" ? plugin : "mysql_native_password",
  };
  if (plugin === undefined) return { challenge, proof };
  channel.out.begin().integer(Marker.authSwitch, 1).terminated(challenge.plugin).terminated(challenge.nonce).end();
  await channel.flush();
  return { challenge, proof: await channel.read() };
}

let rsaKeys: Promise<KeyPairKeyObjectResult> | undefined;

/** caching_sha2_password's full exchange: the password itself, inside TLS or else under our RSA key. */
async function receivePassword(channel: Channel, nonce: Buffer): Promise<Buffer> {
  await channel.flush();
  let answer = await channel.read();
  if (channel.cipher !== undefined) return answer;
  rsaKeys ??= promisify(generateKeyPair)("rsa", { modulusLength: 2048 });
  const { publicKey, privateKey } = await rsaKeys;
  if (answer.length === 1 && answer[0] === Marker.publicKeyRequest) {
    const pem = publicKey.export({ type: "spki", format: "pem" });
    channel.out.begin().integer(Marker.moreData, 1).bytes(pem).end();
    await channel.flush();
    answer = await channel.read();
  }
  try {
    return xor(privateDecrypt({ key: privateKey, padding: constants.RSA_PKCS1_OAEP_PADDING }, answer), nonce);
  } catch {
    // Bad padding must look like any other wrong password.
    return Buffer.alloc(0);
  }
}
