import { runFeed } from "../../engines/builtin/feed/feed.js";
import { chooseSink } from "../../engines/builtin/feed/sinks/choose-sink.js";
import { systemClock as clock } from "../../change/clock.js";
import { etcdOptionsFromEnv } from "../../engines/builtin/store/etcd-options.js";
import { connectEtcd } from "../../engines/builtin/store/etcd-store.js";
import type { EtcdFlags } from "../flags.js";
import { stopSignal } from "../signals.js";
import { warn } from "../terminal/output.js";

interface FeedFlags extends EtcdFlags {
  readonly name: string;
  readonly sink?: string;
  readonly sinkCa?: string;
  readonly table?: readonly string[];
  readonly replace?: boolean;
  readonly restart?: boolean;
  readonly once?: boolean;
}

export async function run({ name, table: tables = [], replace, restart, once, ...flags }: FeedFlags): Promise<void> {
  const openSink = chooseSink({ ...flags, password: process.env.SCHEMASTEP_SINK_PASSWORD }, clock, warn);
  const store = connectEtcd(etcdOptionsFromEnv(process.env, flags));
  const onRetry = (error: Error): void => warn(`${error.message} Trying again.`);
  try {
    await runFeed({ store, clock, openSink, name, tables, replace, restart, once, onRetry, signal: stopSignal() });
  } finally {
    await store.close();
  }
}
