// The objects that serve a SchemaCluster.
import { controlledBy, group, labels, type Manifest, type NewMetadata } from "../../kube/objects.js";
import { passwordSecretOf, type SchemaCluster, schemaClusters } from "../../kube/resources/schema-cluster.js";
import type { Image } from "../common/context.js";
import { ownLabels, podTemplate, secretEnv, secretPath } from "../common/pod-template.js";

export function nodeSelector(cluster: SchemaCluster): Record<string, string> {
  return { [labels.cluster]: cluster.metadata.name, [labels.component]: "node" };
}

function metadata(cluster: SchemaCluster, name = cluster.metadata.name): NewMetadata {
  const ownerReferences = [controlledBy(schemaClusters, cluster)];
  const { namespace } = cluster.metadata;
  return { namespace, name, labels: ownLabels("node", nodeSelector(cluster)), ownerReferences };
}

function accountName(cluster: SchemaCluster): string {
  return `${cluster.metadata.name}-node`;
}

export function nodeServiceAccount(cluster: SchemaCluster): Manifest {
  return { metadata: metadata(cluster, accountName(cluster)) };
}

export function nodeRole(cluster: SchemaCluster): Manifest {
  const apiGroups = [group];
  const rules = [
    { apiGroups, resources: ["schemanodes"], verbs: ["get", "list", "watch", "create", "delete"] },
    { apiGroups, resources: ["schemanodes/status"], verbs: ["patch"] },
    // For DDL from MySQL clients, and ADMIN PAUSE, RESUME and CANCEL.
    { apiGroups, resources: ["schemachanges"], verbs: ["get", "list", "watch", "create", "patch"] },
    // For the lease, and SET GLOBAL.
    {
      apiGroups,
      resources: ["schemaclusters"],
      resourceNames: [cluster.metadata.name],
      verbs: ["get", "list", "watch", "patch"],
    },
  ];
  return { metadata: metadata(cluster, accountName(cluster)), rules };
}

export function nodeRoleBinding(cluster: SchemaCluster): Manifest {
  const name = accountName(cluster);
  return {
    metadata: metadata(cluster, name),
    roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "Role", name },
    subjects: [{ kind: "ServiceAccount", name, namespace: cluster.metadata.namespace }],
  };
}

export function nodeService(cluster: SchemaCluster): Manifest {
  const ports = [{ name: "mysql", port: 3306, targetPort: "mysql" }];
  return { metadata: metadata(cluster), spec: { selector: nodeSelector(cluster), ports } };
}

export function nodeDisruptionBudget(cluster: SchemaCluster): Manifest {
  const selector = { matchLabels: nodeSelector(cluster) };
  return {
    metadata: metadata(cluster),
    spec: { selector, maxUnavailable: 1, unhealthyPodEvictionPolicy: "AlwaysAllow" },
  };
}

export function nodeDeployment(cluster: SchemaCluster, image: Image, secretsDigest: string): Manifest {
  const { name } = cluster.metadata;
  const { replicas, tlsSecret, requireTls, resources } = cluster.spec.nodes;
  const selector = { matchLabels: nodeSelector(cluster) };
  const apart = { weight: 100, podAffinityTerm: { topologyKey: "kubernetes.io/hostname", labelSelector: selector } };
  const template = podTemplate(cluster, image, {
    component: "node",
    serves: `${schemaClusters.kind}/${name}`,
    args: [
      "--cluster",
      name,
      ...(tlsSecret ? ["--tls-dir", secretPath("mysql-tls")] : []),
      ...(requireTls ? ["--require-tls"] : []),
    ],
    labels: nodeSelector(cluster),
    secretsDigest,
    env: [
      fieldEnv("POD_NAME", "metadata.name"),
      fieldEnv("POD_NAMESPACE", "metadata.namespace"),
      fieldEnv("POD_UID", "metadata.uid"),
      secretEnv("SCHEMASTEP_PASSWORD", passwordSecretOf(cluster), "password"),
    ],
    secrets: { "mysql-tls": tlsSecret },
    resources,
    container: {
      ports: [
        { name: "mysql", containerPort: 3306 },
        { name: "http", containerPort: 8080 },
      ],
      startupProbe: probe("/healthz", 1, 180),
      readinessProbe: probe("/readyz", 2, 2),
      // The fence makes a frozen node harmless, so there is no hurry to end its connections.
      livenessProbe: probe("/healthz", 10, 9),
    },
    pod: {
      serviceAccountName: accountName(cluster),
      automountServiceAccountToken: true,
      affinity: { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [apart] } },
    },
  });
  const strategy = { type: "RollingUpdate", rollingUpdate: { maxUnavailable: 0, maxSurge: "25%" } };
  return { metadata: metadata(cluster), spec: { replicas, revisionHistoryLimit: 3, selector, strategy, template } };
}

function fieldEnv(name: string, fieldPath: string): object {
  return { name, valueFrom: { fieldRef: { fieldPath } } };
}

function probe(path: string, periodSeconds: number, failureThreshold: number): object {
  return { httpGet: { path, port: "http" }, periodSeconds, failureThreshold, timeoutSeconds: 5 };
}
