import { DatabaseError } from "../../change/errors.js";
import type { Target } from "../../engines/index.js";
import { describeSchemes, engineOfUrl } from "../../engines/kinds.js";
import { isBuiltin, type SchemaCluster, serverOf } from "../../kube/resources/schema-cluster.js";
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
  const { engine, url: stated = "", urlSecret, passwordSecret, caSecret, replicas } = serverOf(cluster)!;
  const read = async (field: string, name: string, key: string): Promise<string> =>
    String(secretValue(await secrets.require({ namespace, name }, `spec.${engine}.${field}`, [key]), key));
  const url = urlSecret ? (await read("urlSecret", urlSecret.name, urlSecret.key)).trim() : stated;
  // The API server cannot look into a Secret, and the URL is what picks the engine.
  if (engineOfUrl(url) !== engine) {
    throw new DatabaseError("InvalidUrl", `The URL of spec.${engine} must start with ${describeSchemes(engine)}.`);
  }
  return {
    url,
    replicas,
    password: passwordSecret && (await read("passwordSecret", passwordSecret, "password")),
    ca: caSecret && (await read("caSecret", caSecret, "ca.crt")),
  };
}
