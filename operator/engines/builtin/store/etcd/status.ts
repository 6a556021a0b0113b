import type { EtcdOptions } from "../etcd-options.js";
import { failedWith, type StoreUsage } from "../store.js";
import type { Cluster } from "./cluster.js";
import { hasSpaceAlarm, type Metrics, readMetrics } from "./http.js";
import type { ResponseOf } from "./member.js";
import { releaseWarning, reportsProgressInOrder } from "./releases.js";

/** Assumed where the quota cannot be learnt: the most that etcd recommends, so that nothing is refused on a guess. */
const largestUsualQuota = 8 * 2 ** 30;
const metricsLifetimeMs = 10_000;

const sizeUnknown =
  "etcd tells its size neither to this user nor at /metrics, so backfills cannot stop short of its quota. " +
  "Upgrade to etcd 3.6.12 or 3.5.32, or give endpoints that lead straight to the members.";

/** What etcd says of itself. Releases 3.5.28 to 3.5.31 and 3.6.0 to 3.6.11 answer Status only for the root role. */
export class EtcdStatus {
  private recent: { readonly metrics: Promise<Metrics>; readonly expiresAt: number } | undefined;
  private readonly warnings = new Set<string>();

  constructor(
    private readonly cluster: Cluster,
    private readonly options: EtcdOptions,
  ) {}

  async reportsProgressInOrder(): Promise<boolean> {
    const status = await this.status();
    return !status || reportsProgressInOrder(status.version);
  }

  async usage(): Promise<StoreUsage> {
    const status = await this.status();
    if (!status) return this.usageOverHttp();
    return {
      sizeBytes: Number(status.dbSize),
      inUseBytes: Number(status.dbSizeInUse),
      outOfSpace: status.errors.some((error) => error.includes("NOSPACE")),
      ...boundsIn(await this.recentMetrics()),
    };
  }

  private async usageOverHttp(): Promise<StoreUsage> {
    const [{ url }, { tls }] = [this.cluster.current, this.options];
    const [metrics, outOfSpace] = await Promise.all([readMetrics(url, tls), hasSpaceAlarm(url, tls)]);
    const sizeBytes = metrics("etcd_mvcc_db_total_size_in_bytes") ?? 0;
    const inUseBytes = metrics("etcd_mvcc_db_total_size_in_use_in_bytes") ?? sizeBytes;
    if (sizeBytes === 0) this.warnOnce(sizeUnknown);
    return { sizeBytes, inUseBytes, outOfSpace, ...boundsIn(metrics) };
  }

  private async status(): Promise<ResponseOf<"status"> | undefined> {
    try {
      const status = await this.cluster.read("status", {});
      this.warnOnce(releaseWarning(status.version));
      return status;
    } catch (error) {
      if (failedWith(error, "denied")) return undefined;
      throw error;
    }
  }

  private recentMetrics(): Promise<Metrics> {
    if (!this.recent || this.recent.expiresAt < performance.now()) {
      const metrics = readMetrics(this.cluster.current.url, this.options.tls);
      this.recent = { metrics, expiresAt: performance.now() + metricsLifetimeMs };
    }
    return this.recent.metrics;
  }

  private warnOnce(message: string | undefined): void {
    if (!message || this.warnings.has(message)) return;
    this.warnings.add(message);
    if (this.options.warn) this.options.warn(message);
    else process.emitWarning(message);
  }
}

/** Only its metrics give a member's quota in every release. A negative one stands for none. */
function boundsIn(metrics: Metrics): Pick<StoreUsage, "quotaBytes" | "heapBytes" | "heapLimitBytes"> {
  const quota = metrics("etcd_server_quota_backend_bytes") ?? 0;
  const heapLimit = metrics("go_gc_gomemlimit_bytes") ?? Infinity;
  return {
    quotaBytes: quota > 0 ? quota : largestUsualQuota,
    heapBytes: metrics("go_memstats_heap_alloc_bytes"),
    // Go writes "no limit" as the largest 64-bit number.
    heapLimitBytes: heapLimit <= Number.MAX_SAFE_INTEGER ? heapLimit : undefined,
  };
}
