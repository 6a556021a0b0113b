export const group = "schemastep.io";
export const version = "v1alpha1";
export const apiVersion = `${group}/${version}`;

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
  readonly controller?: boolean;
}

export interface Name {
  readonly namespace: string;
  readonly name: string;
}

export interface NewMetadata extends Name {
  readonly labels?: Readonly<Record<string, string>> | undefined;
  readonly annotations?: Readonly<Record<string, string>> | undefined;
  readonly ownerReferences?: readonly OwnerReference[] | undefined;
}

export interface Metadata extends NewMetadata {
  readonly uid: string;
  readonly resourceVersion: string;
  readonly generation?: number;
  readonly creationTimestamp: string;
  readonly deletionTimestamp?: string;
  readonly finalizers?: readonly string[];
}

/** An object as the API server gives it. */
export interface KubeObject {
  readonly metadata: Metadata;
}

/** An object to create or apply, without its `apiVersion` and `kind`. */
export interface Manifest {
  readonly metadata: NewMetadata;
  readonly [field: string]: unknown;
}

/** Where objects of type `T` live in the API. */
export interface Kind<T extends KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** Never set: it carries `T` for the compiler. */
  readonly type?: T;
}

/** In `labels.managedBy` of all that the operator makes. */
export const manager = "schemastep";

export const labels = {
  /** On node pods and their SchemaNodes. */
  cluster: `${group}/cluster`,
  /** On backfill Jobs and their pods. */
  change: `${group}/change`,
  feed: `${group}/feed`,
  /** On every pod that connects to a cluster's etcd, for NetworkPolicies. */
  store: `${group}/store`,
  /** On a SchemaChange that a node made for a MySQL client. */
  submittedBy: `${group}/submitted-by`,
  managedBy: "app.kubernetes.io/managed-by",
  component: "app.kubernetes.io/component",
} as const;

export function keyOf({ namespace, name }: Name): string {
  return `${namespace}/${name}`;
}

export function nameOf(key: string): Name {
  const [namespace = "", name = ""] = key.split("/");
  return { namespace, name };
}

/** Resource versions of one kind are rising decimal numbers of any length. */
export function compareVersions(left: string, right: string): number {
  if (left.length !== right.length) return left.length - right.length;
  if (left === right) return 0;
  return left < right ? -1 : 1;
}

export function controlledBy<T extends KubeObject>(kind: Kind<T>, owner: T): OwnerReference {
  const { name, uid } = owner.metadata;
  return { apiVersion: kind.apiVersion, kind: kind.kind, name, uid, controller: true };
}

export function controllerOf(object: { readonly metadata: NewMetadata }): OwnerReference | undefined {
  return object.metadata.ownerReferences?.find((owner) => owner.controller);
}
