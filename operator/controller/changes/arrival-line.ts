import { compareVersions, keyOf } from "../../kube/objects.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import { clusterKeyOf } from "../common/caches.js";

interface Place {
  readonly key: string;
  readonly created: string;
  readonly arrival: string;
}

/** The resource version at which the operator first saw the change. Status keeps it for the next leader. */
export function arrivalOf({ metadata, status }: SchemaChange): string {
  return status?.arrival ?? metadata.resourceVersion;
}

export function compareArrivals(left: SchemaChange, right: SchemaChange): number {
  return comparePlaces(placeOf(left), placeOf(right));
}

function placeOf(change: SchemaChange): Place {
  return { key: keyOf(change.metadata), created: change.metadata.creationTimestamp, arrival: arrivalOf(change) };
}

function comparePlaces(left: Place, right: Place): number {
  if (left.created !== right.created) return left.created < right.created ? -1 : 1;
  return compareVersions(left.arrival, right.arrival);
}

/** A change's first step puts it in the store's queue, so each cluster's changes take it one by one, as they arrived. */
export class ArrivalLine {
  readonly #lines = new Map<string, Place[]>();
  readonly #clusterOf = new Map<string, string>();

  constructor(private readonly onTurn: (key: string) => void) {}

  join(change: SchemaChange): void {
    const place = placeOf(change);
    if (this.#clusterOf.has(place.key)) return;
    const cluster = clusterKeyOf(change);
    const line = this.#lines.get(cluster) ?? [];
    line.splice(line.findLastIndex((other) => comparePlaces(other, place) <= 0) + 1, 0, place);
    this.#lines.set(cluster, line);
    this.#clusterOf.set(place.key, cluster);
  }

  mustWait(key: string): boolean {
    const line = this.#lineOf(key);
    return line !== undefined && line[0]?.key !== key;
  }

  leave(key: string): void {
    const line = this.#lineOf(key);
    if (!line) return;
    const position = line.findIndex((place) => place.key === key);
    line.splice(position, 1);
    if (!line[0]) this.#lines.delete(this.#clusterOf.get(key) ?? "");
    else if (position === 0) this.onTurn(line[0].key);
    this.#clusterOf.delete(key);
  }

  #lineOf(key: string): Place[] | undefined {
    return this.#lines.get(this.#clusterOf.get(key) ?? "");
  }
}
