import type { KubeApi } from "../../kube/api.js";
import { keyOf, type Name } from "../../kube/objects.js";
import { type Secret, secrets } from "../../kube/resources/built-in.js";
import { digest } from "../../kube/short-name.js";
import { Obstacle, reconciling } from "./verdict.js";

const lifeMs = 10_000;

/** Reads Secrets by name, as the operator may not list them, and remembers each for a moment. */
export class SecretReader {
  readonly #recent = new Map<string, Secret>();

  constructor(private readonly api: KubeApi) {}

  async find(name: Name): Promise<Secret | undefined> {
    const key = keyOf(name);
    const recent = this.#recent.get(key);
    if (recent) return recent;
    const secret = await this.api.get(secrets, name);
    if (secret) {
      this.#recent.set(key, secret);
      setTimeout(() => this.#recent.delete(key), lifeMs).unref();
    }
    return secret;
  }

  /** Throws an `Obstacle` that names `field`, the setting that asked for the Secret. */
  async require(name: Name, field: string, keys: readonly string[]): Promise<Secret> {
    const secret = await this.find(name);
    const missing = keys.filter((key) => !secret?.data?.[key]);
    if (secret && missing.length === 0) return secret;
    const fault = secret
      ? `has no value for ${missing.join(" and ")}`
      : `does not exist in namespace ${name.namespace}`;
    throw new Obstacle(reconciling("SecretUnusable", `Secret ${name.name}, which ${field} names, ${fault}.`));
  }
}

export function secretValue(secret: Secret | undefined, key: string): Buffer | undefined {
  const encoded = secret?.data?.[key];
  return encoded ? Buffer.from(encoded, "base64") : undefined;
}

/** Changes with the Secrets' content. Their UIDs salt it, so that it gives no way to test guesses at a password. */
export function secretsDigest(used: readonly (Secret | undefined)[]): string {
  return digest(JSON.stringify(used.map((secret) => [secret?.metadata.uid, secret?.data])), 16);
}
