import { hostname } from "node:os";
import { manager } from "../../kube/objects.js";
import { releaseFinalizers } from "../../controller/changes/change-writer.js";
import { runOperator } from "../../controller/operator.js";
import { KubeApi } from "../../kube/api.js";
import { createLogger } from "../../kube/logger.js";
import { packageVersion } from "../package-files.js";
import { stopSignal } from "../signals.js";

interface OperatorFlags {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly watchNamespace?: string;
  readonly image?: string;
  readonly httpPort: number;
  readonly releaseFinalizers?: boolean;
}

export async function run(flags: OperatorFlags): Promise<void> {
  const { kubeconfig, context, httpPort } = flags;
  const { POD_NAME, POD_NAMESPACE, SCHEMASTEP_IMAGE, SCHEMASTEP_IMAGE_PULL_POLICY } = process.env;
  const watchNamespace = flags.watchNamespace || undefined;
  const log = createLogger();
  if (flags.releaseFinalizers) {
    const count = await releaseFinalizers(new KubeApi({ kubeconfig, context, fieldManager: manager }), watchNamespace);
    log.info({ count }, "Removed the finalizer from unfinished SchemaChanges");
    return;
  }
  const image = {
    name: flags.image ?? SCHEMASTEP_IMAGE ?? `schemastep:${packageVersion()}`,
    pullPolicy: SCHEMASTEP_IMAGE_PULL_POLICY,
  };
  const identity = POD_NAME ?? `${hostname()}_${process.pid}`;
  const options = { kubeconfig, context, identity, namespace: POD_NAMESPACE, watchNamespace, image, httpPort, log };
  await runOperator(options, stopSignal());
}
