import type { Secret } from "../../kube/resources/built-in.js";
import { prefixOf, type BuiltinCluster } from "../../kube/resources/schema-cluster.js";
import type { EtcdOptions } from "../../engines/index.js";
import { type SecretReader, secretValue } from "../common/secret-reader.js";

export interface EtcdSecrets {
  readonly tls: Secret | undefined;
  readonly auth: Secret | undefined;
}

export async function readEtcdSecrets(secrets: SecretReader, cluster: BuiltinCluster): Promise<EtcdSecrets> {
  const { namespace } = cluster.metadata;
  const { tlsSecret, authSecret } = cluster.spec.etcd;
  return {
    tls: tlsSecret ? await secrets.require({ namespace, name: tlsSecret }, "spec.etcd.tlsSecret", []) : undefined,
    auth: authSecret
      ? await secrets.require({ namespace, name: authSecret }, "spec.etcd.authSecret", ["username", "password"])
      : undefined,
  };
}

export function etcdOptionsOf(cluster: BuiltinCluster, { tls, auth }: EtcdSecrets): EtcdOptions {
  return {
    endpoints: cluster.spec.etcd.endpoints,
    prefix: prefixOf(cluster),
    tls: tls && { ca: secretValue(tls, "ca.crt"), cert: secretValue(tls, "tls.crt"), key: secretValue(tls, "tls.key") },
    auth: auth && { username: String(secretValue(auth, "username")), password: String(secretValue(auth, "password")) },
  };
}
