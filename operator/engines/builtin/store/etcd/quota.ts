import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import type { EtcdTls } from "../etcd-options.js";

/** Assumed where the quota cannot be learnt: the most that etcd recommends, so that nothing is refused on a guess. */
const largestUsualQuota = 8 * 2 ** 30;
const timeoutMs = 10_000;

/** Only its metrics give a member's quota in every release of etcd. */
export async function readQuota(url: string, tls: EtcdTls | undefined): Promise<number> {
  try {
    const options = { ...tls, agent: false, signal: AbortSignal.timeout(timeoutMs) };
    const request = (url.startsWith("https:") ? https : http).get(`${url}/metrics`, options);
    request.on("error", () => undefined);
    const [response] = (await once(request, "response")) as [IncomingMessage];
    const quota = Number(/^etcd_server_quota_backend_bytes (\S+)$/m.exec(await text(response))?.[1]);
    return quota > 0 ? quota : largestUsualQuota;
  } catch {
    return largestUsualQuota;
  }
}
