import { exponentialBuckets, Histogram, type Registry } from "prom-client";
import type { EtcdOptions } from "../engines/builtin/store/etcd-options.js";

/** From 0.25 ms to 16 s. */
export const latencyBuckets = exponentialBuckets(0.00025, 2, 17);

export function etcdObserver(registry: Registry): EtcdOptions["observe"] {
  const latency = new Histogram({
    name: "schemastep_etcd_request_duration_seconds",
    help: "Time that a read or commit in etcd took.",
    labelNames: ["operation"],
    buckets: latencyBuckets,
    registers: [registry],
  });
  return ({ kind, seconds }) => latency.observe({ operation: kind }, seconds);
}
