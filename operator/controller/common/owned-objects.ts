import { hasStatus, type KubeApi } from "../../kube/api.js";
import { controllerOf, keyOf, type Kind, type KubeObject, type Manifest } from "../../kube/objects.js";
import type { WatchCache } from "../../kube/watch-cache.js";
import { Obstacle, reconciling, stalled } from "./verdict.js";

/** Keeps objects as their manifests say, and never touches one of the same name that belongs to someone else. */
export class OwnedObjects {
  /** What each cached object came from. Any edit replaces the object in the cache, and so drops out of here. */
  readonly #applied = new WeakMap<KubeObject, string>();

  constructor(private readonly api: KubeApi) {}

  async ensure<T extends KubeObject>(cache: WatchCache<T>, manifest: Manifest): Promise<T> {
    const { metadata } = manifest;
    const text = JSON.stringify(manifest);
    const existing = cache.get(metadata) ?? (await this.api.get(cache.kind, metadata));
    if (existing && this.#applied.get(existing) === text) return existing;
    const label = `${cache.kind.kind} ${metadata.name}`;
    if (existing && !haveSameController(existing, manifest)) {
      const remedy = "Delete it, or give this resource another name.";
      throw new Obstacle(stalled("NameTaken", `${label} exists and was not made for this resource. ${remedy}`));
    }
    try {
      const written = await cache.write(metadata, () => this.api.apply(cache.kind, manifest));
      // An apply that changes nothing leaves the cached object in place.
      const cached = cache.get(metadata);
      if (cached?.metadata.resourceVersion === written.metadata.resourceVersion) this.#applied.set(cached, text);
      return cached ?? written;
    } catch (error) {
      throw asObstacle(label, error);
    }
  }
}

/** The key of the resource of this kind that an object belongs to. */
export function ownerKey(object: KubeObject, kind: Kind<KubeObject>): string | undefined {
  const owner = controllerOf(object);
  return owner?.kind === kind.kind ? keyOf({ namespace: object.metadata.namespace, name: owner.name }) : undefined;
}

/** By name, so that a resource which is deleted and created again takes back what has not been collected yet. */
function haveSameController(existing: KubeObject, manifest: Manifest): boolean {
  const [found, wanted] = [controllerOf(existing), controllerOf(manifest)];
  return found?.apiVersion === wanted?.apiVersion && found?.kind === wanted?.kind && found?.name === wanted?.name;
}

/** Makes a refusal by the API server something to tell the user, and leaves other errors as they are. */
export function asObstacle(label: string, error: unknown): unknown {
  const message = `Kubernetes refused ${label}: ${(error as Error).message}`;
  // A field that the kind does not have is answered with 500.
  const isMalformed = hasStatus(error, 500) && message.includes("failed to create typed patch object");
  if (hasStatus(error, 400, 422) || isMalformed) return new Obstacle(stalled("ObjectRefused", message));
  return hasStatus(error, 403) ? new Obstacle(reconciling("ObjectRefused", message)) : error;
}
