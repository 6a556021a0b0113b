import type { Target } from "../../engines/index.js";
import { isBuiltin, type SchemaCluster } from "../../kube/resources/schema-cluster.js";
import type { Context } from "../common/context.js";
import { secretValue } from "../common/secret-reader.js";
import { etcdOptionsOf, readEtcdSecrets } from "./etcd-settings.js";

/** Where a cluster's database is, with what its Secrets hold now. Throws an `Obstacle` if one is unusable. */
export async function targetOf({ secrets, metrics }: Context, cluster: SchemaCluster): Promise<Target> {
  if (isBuiltin(cluster)) {
    return {
      etcd: { ...etcdOptionsOf(cluster, await readEtcdSecrets(secrets, cluster)), observe: metrics.observeEtcd },
    };
  }
  const { namespace } = cluster.metadata;
  const { url = "", urlSecret, passwordSecret, caSecret } = cluster.spec.postgres!;
  const read = async (field: string, name: string, key: string): Promise<string> =>
    String(secretValue(await secrets.require({ namespace, name }, `spec.postgres.${field}`, [key]), key));
  return {
    url: urlSecret ? (await read("urlSecret", urlSecret.name, urlSecret.key)).trim() : url,
    password: passwordSecret && (await read("passwordSecret", passwordSecret, "password")),
    ca: caSecret && (await read("caSecret", caSecret, "ca.crt")),
  };
}
