import { controlledBy, labels, type Manifest } from "../../kube/objects.js";
import type { SchemaCluster } from "../../kube/resources/schema-cluster.js";
import { type SchemaFeed, schemaFeeds } from "../../kube/resources/schema-feed.js";
import { digest } from "../../kube/short-name.js";
import type { Image } from "../common/context.js";
import { ownLabels, podTemplate, secretEnv, secretPath } from "../common/pod-template.js";

/** A checkpoint is true of one sink and one set of tables, so any other gets a new one. */
export function checkpointNameOf({ metadata, spec }: SchemaFeed): string {
  const identity = [metadata.uid, spec.sink?.url, spec.tables ?? [], spec.restart];
  return `${metadata.name}-${digest(JSON.stringify(identity), 10)}`;
}

export function feedDeployment(
  feed: SchemaFeed,
  cluster: SchemaCluster,
  image: Image,
  secretsDigest: string,
): Manifest {
  const { namespace, name } = feed.metadata;
  const { sink, tables = [], replace, resources } = feed.spec;
  const matchLabels = { [labels.feed]: name, [labels.component]: "feed" };
  const args = [`--name=${checkpointNameOf(feed)}`, ...tables.map((pattern) => `--table=${pattern}`)];
  if (sink) args.push(`--sink=${sink.url}`);
  if (sink?.caSecret) args.push(`--sink-ca=${secretPath("sink-tls")}/ca.crt`);
  if (replace) args.push("--replace");
  const template = podTemplate(cluster, image, {
    component: "feed",
    serves: `${schemaFeeds.kind}/${name}`,
    args,
    labels: matchLabels,
    env: sink?.passwordSecret ? [secretEnv("SCHEMASTEP_SINK_PASSWORD", sink.passwordSecret, "password")] : [],
    secrets: { "sink-tls": sink?.caSecret },
    secretsDigest,
    resources,
  });
  return {
    metadata: {
      namespace,
      name: `${name}-feed`,
      labels: ownLabels("feed", matchLabels),
      ownerReferences: [controlledBy(schemaFeeds, feed)],
    },
    spec: { replicas: 1, revisionHistoryLimit: 3, strategy: { type: "Recreate" }, selector: { matchLabels }, template },
  };
}
