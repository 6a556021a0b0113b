import { randomBytes } from "node:crypto";
import { labels } from "../../kube/objects.js";
import { type Deployment, type Secret, secrets } from "../../kube/resources/built-in.js";
import { type BuiltinCluster, passwordSecretOf, type SchemaCluster } from "../../kube/resources/schema-cluster.js";
import type { Context } from "../common/context.js";
import { readEtcdSecrets } from "../sessions/etcd-settings.js";
import * as manifests from "./node-manifests.js";
import { asObstacle, type OwnedObjects } from "../common/owned-objects.js";
import { ownLabels } from "../common/pod-template.js";
import { secretsDigest } from "../common/secret-reader.js";
import { Obstacle, stalled } from "../common/verdict.js";

/** Makes all that a cluster's node pods need, then their Deployment. Throws an `Obstacle` where it cannot. */
export async function ensureNodes(context: Context, owned: OwnedObjects, cluster: BuiltinCluster): Promise<Deployment> {
  const { caches, image } = context;
  const { namespace } = cluster.metadata;
  const { tlsSecret } = cluster.spec.nodes;
  const password = await ensurePassword(context, cluster);
  const etcd = await readEtcdSecrets(context.secrets, cluster);
  const tls = tlsSecret
    ? await context.secrets.require({ namespace, name: tlsSecret }, "spec.nodes.tlsSecret", ["tls.crt", "tls.key"])
    : undefined;
  await owned.ensure(caches.services, manifests.nodeService(cluster));
  // The binding comes only once it is certain that the account and the role are ours.
  await owned.ensure(caches.serviceAccounts, manifests.nodeServiceAccount(cluster));
  await owned.ensure(caches.roles, manifests.nodeRole(cluster));
  await owned.ensure(caches.roleBindings, manifests.nodeRoleBinding(cluster));
  await owned.ensure(caches.disruptionBudgets, manifests.nodeDisruptionBudget(cluster));
  const digest = secretsDigest([password, etcd.tls, etcd.auth, tls]);
  return owned.ensure(caches.deployments, manifests.nodeDeployment(cluster, image, digest));
}

async function ensurePassword(context: Context, cluster: SchemaCluster): Promise<Secret> {
  const name = { namespace: cluster.metadata.namespace, name: passwordSecretOf(cluster) };
  if (!cluster.spec.passwordSecret) {
    const secret = (await context.secrets.find(name)) ?? (await generatePassword(context, cluster));
    if (secret.metadata.labels?.[labels.cluster] !== cluster.metadata.name) {
      const remedy = `To use it, set spec.passwordSecret to ${name.name}.`;
      throw new Obstacle(
        stalled("NameTaken", `Secret ${name.name} exists and was not made for this cluster. ${remedy}`),
      );
    }
  }
  return context.secrets.require(name, "spec.passwordSecret", ["password"]);
}

/** It has no owner: like the data, it outlives the SchemaCluster and serves the next one of that name. */
async function generatePassword({ api }: Context, cluster: SchemaCluster): Promise<Secret> {
  const name = passwordSecretOf(cluster);
  const { namespace } = cluster.metadata;
  const metadata = { namespace, name, labels: ownLabels("node", manifests.nodeSelector(cluster)) };
  const stringData = { username: "root", password: randomBytes(18).toString("hex") };
  try {
    return await api.create(secrets, { metadata, stringData });
  } catch (error) {
    throw asObstacle(`Secret ${name}`, error);
  }
}
