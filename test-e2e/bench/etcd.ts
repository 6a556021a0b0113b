// Each measurement gets an etcd of its own, so that none inherits another's history or tombstones.
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { Etcd3 } from "etcd3";
import { connectEtcd } from "../../operator/engines/builtin/store/etcd-store.js";
import type { Store } from "../../operator/engines/builtin/store/store.js";
import { EtcdMember, freePorts } from "../support/etcd.js";
import { chartEtcdFlags } from "../support/mysql-tools.js";
import { run } from "../support/tools.js";
import { undoing } from "./cleanup.js";
import { outputDirectory } from "./settings.js";

/** The node's address on the pods' bridge. */
export const nodeHost = "10.244.0.1";
export const prefix = "/schemastep/default/shop";
export const dataDirectory = join(outputDirectory, "data");

export interface BenchEtcd {
  readonly url: string;
  readonly store: Store;
  /** For the bare loops. */
  readonly client: Etcd3;
}

/** The data directory of an etcd that has stopped. */
export type Image = string;

/** Runs `body` against a copy of the image, or an empty store. */
export function withEtcd<T>(image: Image | undefined, body: (etcd: BenchEtcd) => Promise<T>): Promise<T> {
  const directory = join(dataDirectory, randomUUID());
  const remove = () => rmSync(directory, { recursive: true, force: true });
  return undoing(remove, async () => {
    if (image) await run("cp", ["-a", image, directory]);
    // Writing the copy back later would slow etcd's own syncs.
    await run("sync", ["--file-system", dataDirectory]);
    return serve(directory, [], body);
  });
}

/** What is left after a garbage collection. */
export async function heapBytes({ url }: BenchEtcd): Promise<number> {
  let profile = "";
  // Pooled buffers outlast one collection.
  for (let round = 0; round < 2; round++) profile = await (await fetch(`${url}/debug/pprof/heap?gc=1&debug=1`)).text();
  return Number(/^# HeapAlloc = (\d+)/m.exec(profile)![1]);
}

export async function makeImage(fill: (etcd: BenchEtcd) => Promise<unknown>): Promise<Image> {
  const directory = join(dataDirectory, randomUUID());
  // With frequent snapshots, a copy has little log to replay when it starts.
  await serve(directory, ["--unsafe-no-fsync", "--snapshot-count=100"], fill);
  return directory;
}

async function serve<T>(directory: string, flags: string[], body: (etcd: BenchEtcd) => Promise<T>): Promise<T> {
  const [clientPort, peerPort] = await freePorts(2);
  const url = `http://${nodeHost}:${clientPort}`;
  const member = new EtcdMember(url, [
    `--data-dir=${directory}`,
    `--listen-client-urls=${url}`,
    `--advertise-client-urls=${url}`,
    `--listen-peer-urls=http://127.0.0.1:${peerPort}`,
    `--quota-backend-bytes=${8 * 2 ** 30}`,
    "--enable-pprof",
    ...chartEtcdFlags(),
    ...flags,
  ]);
  const store = connectEtcd({ endpoints: [url], prefix });
  const grpcOptions = { "grpc.enable_http_proxy": 0, "grpc.max_receive_message_length": -1 };
  const client = new Etcd3({ hosts: url, grpcOptions });
  const stop = async () => {
    client.close();
    await store.close();
    await member.stop();
  };
  return undoing(stop, async () => {
    await member.start();
    return body({ url, store, client });
  });
}
