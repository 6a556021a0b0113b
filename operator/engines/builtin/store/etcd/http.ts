// What a member tells over plain HTTP on its client port, where it asks for no role.
import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import type { EtcdTls } from "../etcd-options.js";

const timeoutMs = 10_000;

/** Gives a metric that has no labels. Behind a proxy there may be none. */
export type Metrics = (name: string) => number | undefined;

export async function readMetrics(url: string, tls: EtcdTls | undefined): Promise<Metrics> {
  const page = await readPage(`${url}/metrics`, tls);
  const samples = new Map([...page.matchAll(/^(\w+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]));
  return (name) => samples.get(name);
}

export async function hasSpaceAlarm(url: string, tls: EtcdTls | undefined): Promise<boolean> {
  return (await readPage(`${url}/health?serializable=true`, tls)).includes("NOSPACE");
}

/** Empty where there is no answer. */
async function readPage(url: string, tls: EtcdTls | undefined): Promise<string> {
  try {
    const options = { ...tls, agent: false, signal: AbortSignal.timeout(timeoutMs) };
    const request = (url.startsWith("https:") ? https : http).get(url, options);
    request.on("error", () => undefined);
    const [response] = (await once(request, "response")) as [IncomingMessage];
    return await text(response);
  } catch {
    return "";
  }
}
