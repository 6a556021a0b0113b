// Chooses the cluster that kubectl would. The client library lets the last file win, and fails on what it does not use.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { type Cluster, KubeConfig, type User } from "@kubernetes/client-node";
import { type KubeconfigFile, readKubeconfig } from "./kubeconfig-file.js";
import { proxyFor } from "./proxy.js";

export class NoKubeConfigError extends Error {}

export interface ConfigOptions {
  /** A file, in the place of $KUBECONFIG, ~/.kube/config or the pod's service account. */
  readonly kubeconfig?: string | undefined;
  readonly context?: string | undefined;
}

const serviceAccountToken = "/var/run/secrets/kubernetes.io/serviceaccount/token";

/** Gives a configuration with the chosen context alone. */
export function loadConfig({ kubeconfig, context }: ConfigOptions, env = process.env): KubeConfig {
  const listed = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? [];
  const candidates = listed.length > 0 ? listed : [join(env.HOME || homedir(), ".kube", "config")];
  const paths = kubeconfig ? [kubeconfig] : candidates.filter((path) => existsSync(path));
  const files = paths.map(readKubeconfig);
  const name = context || files.map((file) => file.currentContext).find(Boolean);
  if (name && files.length > 0) return configOf(files, name, env);

  const isNamed = Boolean(kubeconfig) || listed.length > 0;
  const config = isNamed || files.length > 0 ? inCluster(env) : libraryDefault();
  if (config && (!context || config.getContextObject(context))) {
    if (context) config.setCurrentContext(context);
    return config;
  }
  if (config) throw new Error(`The kubeconfig has no context "${context}".`);
  if (files.length > 0) throw new Error(`No current context is set in ${paths.join(", ")}. Choose one with --context.`);
  // Not a NoKubeConfigError, after which `plan` would pass without having seen the cluster that was meant.
  if (isNamed) throw new Error(`KUBECONFIG names no file that exists: ${listed.join(", ")}.`);
  throw new NoKubeConfigError(
    "No Kubernetes configuration was found. Set KUBECONFIG, or run in a pod with a service account.",
  );
}

function inCluster(env: NodeJS.ProcessEnv): KubeConfig | undefined {
  if (!env.KUBERNETES_SERVICE_HOST || !existsSync(serviceAccountToken)) return undefined;
  const config = new KubeConfig();
  config.loadFromCluster();
  return config;
}

/** A pod's service account or, on Windows, WSL's kubeconfig. */
function libraryDefault(): KubeConfig | undefined {
  const config = new KubeConfig();
  config.loadFromDefault();
  // The library's stand-in for a missing configuration.
  return config.getCurrentContext() === "loaded-context" ? undefined : config;
}

/** Of entries with one name, the first file's holds, whole. */
function configOf(files: readonly KubeconfigFile[], name: string, env: NodeJS.ProcessEnv): KubeConfig {
  const first = <T>(find: (file: KubeconfigFile) => T | undefined): T | undefined => {
    for (const file of files) {
      const found = find(file);
      if (found) return found;
    }
    return undefined;
  };
  const context = first((file) => file.context(name));
  if (!context) throw new Error(`The kubeconfig has no context "${name}". See \`kubectl config get-contexts\`.`);
  const cluster = first((file) => file.cluster(context.cluster));
  if (!cluster?.server) {
    throw new Error(`The kubeconfig has no server for the cluster "${context.cluster}" of the context "${name}".`);
  }
  // kubectl lets a plain connection, as to `kubectl proxy`, do without the setting, and then sends no credentials.
  const isPlain = cluster.server.startsWith("http:") && !cluster.skipTLSVerify;
  // Without a user, the library would also leave out the cluster's certificate authority.
  const user: User = (isPlain ? undefined : first((file) => file.user(context.user))) ?? { name: context.user };
  const reached: Cluster = {
    ...cluster,
    skipTLSVerify: cluster.skipTLSVerify || isPlain,
    proxyUrl: cluster.proxyUrl || proxyFor(cluster.server, env),
  };
  const config = new KubeConfig();
  config.loadFromOptions({ clusters: [reached], users: [user], contexts: [context], currentContext: name });
  return config;
}
