// Reads from the API server directly: polling through kubectl would start a process each time, and miss changes.
import { readFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { Agent, get as httpsGet } from "node:https";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { parse } from "yaml";
import { kubeconfig } from "./kubectl.js";
import { waitFor, type WaitOptions } from "./wait.js";

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- tests look at resources as plain JSON, as users do
export type Resource = any;

const groups = {
  pods: "api/v1",
  secrets: "api/v1",
  services: "api/v1",
  events: "api/v1",
  jobs: "apis/batch/v1",
  deployments: "apis/apps/v1",
  leases: "apis/coordination.k8s.io/v1",
  schemachanges: "apis/schemastep.io/v1alpha1",
  schemaclusters: "apis/schemastep.io/v1alpha1",
  schemanodes: "apis/schemastep.io/v1alpha1",
  schemafeeds: "apis/schemastep.io/v1alpha1",
};
export type Kind = keyof typeof groups;

const agent = new Agent({ keepAlive: true, timeout: 30_000 });
let credentials: ReturnType<typeof readCredentials> | undefined;

function readCredentials() {
  const { clusters, users } = parse(readFileSync(kubeconfig, "utf8"));
  const [{ cluster }, { user }] = [clusters[0], users[0]];
  const decode = (data?: string) => data && Buffer.from(data, "base64");
  return {
    server: cluster.server,
    ca: decode(cluster["certificate-authority-data"]),
    cert: decode(user["client-certificate-data"]),
    key: decode(user["client-key-data"]),
    headers: user.token ? { authorization: `Bearer ${user.token}` } : {},
  };
}

function request(kind: Kind, namespace: string, rest: string): Promise<IncomingMessage> {
  const { server, ...options } = (credentials ??= readCredentials());
  const url = `${server}/${groups[kind]}/namespaces/${namespace}/${kind}${rest}`;
  return new Promise((resolve, reject) => httpsGet(url, { ...options, agent }, resolve).on("error", reject));
}

async function read(kind: Kind, namespace: string, rest: string): Promise<Resource> {
  const response = await request(kind, namespace, rest);
  const body = await text(response);
  if (response.statusCode === 404) return undefined;
  if (response.statusCode !== 200) throw new Error(`Reading ${kind}${rest} gave ${response.statusCode}: ${body}`);
  return JSON.parse(body);
}

/** Gives undefined where there is none. */
export function get(kind: Kind, name: string, namespace = "default"): Promise<Resource> {
  return read(kind, namespace, `/${name}`);
}

export async function list(kind: Kind, labelSelector = "", namespace = "default"): Promise<Resource[]> {
  return (await read(kind, namespace, `?${new URLSearchParams({ labelSelector })}`)).items;
}

export function condition(resource: Resource, type: string): Resource {
  return resource?.status?.conditions?.find((entry: Resource) => entry.type === type);
}

export function isTrue(resource: Resource, type: string): boolean {
  return condition(resource, type)?.status === "True";
}

/** Waits until the resource exists and satisfies `test`, and gives it. A timeout shows its last spec and status. */
export function waitForResource(
  kind: Kind,
  name: string,
  test: (resource: Resource) => unknown,
  { namespace, ...options }: WaitOptions & { readonly namespace?: string } = {},
): Promise<Resource> {
  let last: Resource;
  const probe = async () => {
    last = await get(kind, name, namespace);
    return last && test(last) && last;
  };
  const explain = () => ({ spec: last?.spec, status: last?.status });
  return waitFor(`${kind}/${name} to satisfy ${test}`, probe, { explain, ...options });
}

export interface Sighting {
  readonly type: "ADDED" | "MODIFIED" | "DELETED";
  readonly object: Resource;
  /** The local cluster keeps all kinds in one etcd, so this orders sightings across recordings. */
  readonly revision: number;
}

export interface Recording {
  /** What existed at the start, then every change. It grows until `stop`. */
  readonly sightings: readonly Sighting[];
  stop(): void;
}

export async function record(kind: Kind, labelSelector = "", namespace = "default"): Promise<Recording> {
  const response = await request(kind, namespace, `?${new URLSearchParams({ labelSelector, watch: "true" })}`);
  if (response.statusCode !== 200) throw new Error(`Watching ${kind} failed: ${await text(response)}`);
  const sightings: Sighting[] = [];
  let open = true;
  let stopped = false;
  createInterface({ input: response })
    .on("line", (line) => {
      const { type, object } = JSON.parse(line);
      sightings.push({ type, object, revision: Number(object.metadata.resourceVersion) });
    })
    .on("error", () => {});
  response.on("close", () => (open = false));
  return {
    get sightings() {
      if (!open && !stopped) throw new Error(`The watch on ${kind} ended early, so its recording has a gap.`);
      return sightings;
    },
    stop() {
      stopped = open || stopped;
      response.destroy();
    },
  };
}
