import { serverKinds } from "../../engines/kinds.js";
import { group, labels, manager } from "../../kube/objects.js";
import type { Resources } from "../../kube/resources/pod-settings.js";
import {
  type BuiltinCluster,
  type ClusterServer,
  isBuiltin,
  prefixOf,
  type SchemaCluster,
  serverOf,
} from "../../kube/resources/schema-cluster.js";
import { servesAnnotation } from "./caches.js";
import type { Image } from "./context.js";

type Strings = Readonly<Record<string, string>>;

export interface PodRole {
  /** The command that the pod runs, and its container's name. */
  readonly component: "node" | "backfill" | "feed";
  /** The kind and name of the resource that it works for. */
  readonly serves: string;
  readonly args: readonly string[];
  readonly labels: Strings;
  readonly env?: readonly object[];
  /** Secrets to mount, each at `secretPath` of its key here. */
  readonly secrets?: Readonly<Record<string, string | undefined>>;
  /** A new one rolls the pods, which read their Secrets only when they start. */
  readonly secretsDigest?: string;
  readonly resources?: Resources | undefined;
  /** Further fields, which take the place of the common ones. */
  readonly container?: object;
  readonly pod?: object;
}

const defaultResources: Resources = { requests: { cpu: "50m", memory: "128Mi" } };

export function secretPath(volume: string): string {
  return `/etc/schemastep/${volume}`;
}

export function secretEnv(name: string, secret: string, key: string): object {
  return { name, valueFrom: { secretKeyRef: { name: secret, key } } };
}

export function ownLabels(component: PodRole["component"], more: Strings): Strings {
  return { "app.kubernetes.io/name": manager, [labels.managedBy]: manager, [labels.component]: component, ...more };
}

/** A pod that can reach the cluster's database, passes Pod Security `restricted`, and has no API token unless it asks. */
export function podTemplate(cluster: SchemaCluster, image: Image, role: PodRole): object {
  const { labels: userLabels, annotations, resources, ...placement } = cluster.spec.pods ?? {};
  const server = serverOf(cluster);
  const mounted = Object.entries({
    "etcd-tls": cluster.spec.etcd?.tlsSecret,
    "server-ca": server?.caSecret,
    ...role.secrets,
  }).filter(([, name]) => name);
  const container = {
    name: role.component,
    image: image.name,
    imagePullPolicy: image.pullPolicy,
    args: [role.component, ...role.args.map(literal)],
    env: [...(isBuiltin(cluster) ? etcdEnv(cluster) : serverEnv(server!)), ...(role.env ?? [])],
    resources: role.resources ?? resources ?? defaultResources,
    volumeMounts: mounted.map(([name]) => ({ name, mountPath: secretPath(name), readOnly: true })),
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ["ALL"] } },
    ...role.container,
  };
  return {
    metadata: {
      labels: { ...userLabels, ...ownLabels(role.component, role.labels), [labels.store]: cluster.metadata.name },
      annotations: { ...annotations, [`${group}/secrets`]: role.secretsDigest, [servesAnnotation]: role.serves },
    },
    spec: {
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      // The image names the user. OpenShift assigns another, and refuses a pod that asks for its own.
      securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
      containers: [container],
      volumes: mounted.map(([name, secretName]) => ({ name, secret: { secretName } })),
      ...role.pod,
      ...placement,
    },
  };
}

function serverEnv({ engine, url = "", urlSecret, passwordSecret, caSecret, replicas }: ClusterServer): object[] {
  const { passwordVariable, authorityVariable } = serverKinds[engine];
  return [
    urlSecret
      ? secretEnv("SCHEMASTEP_URL", urlSecret.name, urlSecret.key)
      : { name: "SCHEMASTEP_URL", value: literal(url) },
    ...(passwordSecret ? [secretEnv(passwordVariable, passwordSecret, "password")] : []),
    ...(caSecret ? [{ name: authorityVariable, value: `${secretPath("server-ca")}/ca.crt` }] : []),
    ...(replicas?.length ? [{ name: "SCHEMASTEP_REPLICAS", value: literal(replicas.join(" ")) }] : []),
  ];
}

function etcdEnv(cluster: BuiltinCluster): object[] {
  const { endpoints, tlsSecret, authSecret } = cluster.spec.etcd;
  const env: object[] = [
    { name: "SCHEMASTEP_ETCD_ENDPOINTS", value: literal(endpoints.join(",")) },
    { name: "SCHEMASTEP_ETCD_PREFIX", value: literal(prefixOf(cluster)) },
  ];
  if (tlsSecret) env.push({ name: "SCHEMASTEP_ETCD_TLS_DIR", value: secretPath("etcd-tls") });
  if (authSecret) {
    env.push(secretEnv("SCHEMASTEP_ETCD_USERNAME", authSecret, "username"));
    env.push(secretEnv("SCHEMASTEP_ETCD_PASSWORD", authSecret, "password"));
  }
  return env;
}

/** The kubelet expands $(NAME) in arguments and variables, and reads $$ as $. */
function literal(text: string): string {
  return text.replaceAll("$", () => "$$");
}
