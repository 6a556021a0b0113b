import type { KubeObject } from "../../kube/objects.js";

interface ManagedFields {
  readonly manager: string;
  readonly operation: "Apply" | "Update";
  readonly fieldsV1?: Fields;
}

interface Fields {
  readonly [name: string]: Fields | undefined;
}

/** These apply manifests too, though the API server takes their writes for edits. */
const clientSideAppliers = ["kubectl-client-side-apply", "argocd-controller", "helm", "helm-controller"];

/** The tools whose manifest sets this field, by their names as field managers. */
export function appliersOf({ metadata }: KubeObject, ...path: readonly string[]): string[] {
  const { managedFields = [] } = metadata as { readonly managedFields?: readonly ManagedFields[] };
  return managedFields
    .filter(({ manager, operation }) => operation === "Apply" || clientSideAppliers.includes(manager))
    .filter(({ fieldsV1 }) => path.reduce((fields, name) => fields?.[`f:${name}`], fieldsV1))
    .map(({ manager }) => manager);
}
