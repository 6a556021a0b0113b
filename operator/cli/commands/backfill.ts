// Loads no Kubernetes client: a worker has no API token, and takes its orders from the database.
import { setFlagsFromString } from "node:v8";
import { etcdOptionsFromEnv } from "../../engines/builtin/store/etcd-options.js";
import { openDatabase } from "../../engines/index.js";
import { targetOf } from "../server/connect.js";
import { stopSignal } from "../signals.js";

interface BackfillFlags {
  readonly job: number;
  readonly range: number;
}

const endings = {
  done: "is done.",
  stopped: "is no longer this worker's. Its checkpoint stands.",
  failed: "has a row that fails the change. The SchemaChange names it.",
};

export async function run({ job, range }: BackfillFlags): Promise<void> {
  // V8 would let the heap grow to four times what is alive before it collects. NODE_OPTIONS does not take this flag.
  setFlagsFromString("--heap-growing-percent=50");
  const signal = stopSignal();
  const isOnServer = process.env.SCHEMASTEP_URL !== undefined;
  const database = await openDatabase(isOnServer ? targetOf({}) : { etcd: etcdOptionsFromEnv(process.env) });
  try {
    const onRetry = (error: Error): void => console.error(`Retrying: ${error.message}`);
    const end = await database.runRange({ jobId: job, range }, { signal, onRetry });
    console.log(`Range ${range} of job ${job} ${endings[end]}`);
  } finally {
    await database.close();
  }
}
