import type { Logger } from "pino";
import { collectDefaultMetrics, Registry } from "prom-client";
import { ApiError, type ApiOptions, hasStatus, KubeApi } from "../kube/api.js";
import { Election } from "../kube/election.js";
import { serveHealth } from "../kube/health-server.js";
import { manager } from "../kube/objects.js";
import { systemClock } from "../change/clock.js";
import { DatabaseError } from "../change/errors.js";
import { Caches } from "./common/caches.js";
import type { Context, Image } from "./common/context.js";
import { Controller } from "./controller.js";
import { EventRecorder } from "./common/event-recorder.js";
import { OperatorMetrics } from "./common/metrics.js";
import { SecretReader } from "./common/secret-reader.js";

export interface OperatorOptions extends Omit<ApiOptions, "fieldManager"> {
  readonly identity: string;
  /** Where the Lease lives. By default the namespace of the current context. */
  readonly namespace: string | undefined;
  readonly watchNamespace: string | undefined;
  readonly image: Image;
  readonly httpPort: number;
  readonly log: Logger;
}

/** How long steps under way may delay the hand-over. */
const handOverMs = 3000;

/** Stands by, then leads, until the signal aborts. Throws when another operator has taken over. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal): Promise<void> {
  const { identity, watchNamespace, log } = options;
  const api = new KubeApi({ ...options, fieldManager: manager });
  const onError = (error: unknown): void => logFailure(log, {}, error);
  const lease = {
    namespace: options.namespace ?? api.namespace,
    name: watchNamespace ? `schemastep-operator-${watchNamespace}` : "schemastep-operator",
  };
  // With connections of its own, a renewal never queues behind other requests.
  const election = new Election(new KubeApi({ ...options, fieldManager: manager }), { lease, identity, onError });
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const context = contextOf(options, api, election, new OperatorMetrics(registry));

  let isSynced = false;
  const whyUnready = (): string | undefined => (isSynced ? undefined : "Reading resources. Are the CRDs installed?");
  const closeHealth = await serveHealth({ port: options.httpPort, metrics: registry, whyUnready });
  const watching = new AbortController();
  await Promise.race([context.caches.start(watching.signal), systemClock.sleep(2 ** 31 - 1, signal)]);
  isSynced = true;
  log.info({ identity, lease: lease.name, watchNamespace }, "Standing by");

  const controller = new Controller(context);
  const end = await election.run(() => {
    log.info("Leading");
    controller.start();
  }, signal);
  if (end === "deposed") throw new Error("Another operator has taken the Lease.");

  await Promise.race([controller.stop().then(() => context.events.flush()), systemClock.sleep(handOverMs)]);
  await election.release().catch(onError);
  watching.abort();
  closeHealth();
  log.info("Stopped");
}

function contextOf(options: OperatorOptions, api: KubeApi, election: Election, metrics: OperatorMetrics): Context {
  const { identity, watchNamespace, image, log } = options;
  const onError = (error: unknown): void => logFailure(log, {}, error);
  return {
    api,
    caches: new Caches(api, watchNamespace, onError),
    secrets: new SecretReader(api),
    events: new EventRecorder(api, onError),
    metrics,
    log,
    image,
    identity,
    confirmLeadership: () => election.confirm(),
    reconcileFailed: (kind) => (resource, error) => {
      // The resource was deleted meanwhile.
      if (hasStatus(error, 404)) return;
      metrics.reconcileFailed(kind.plural);
      logFailure(log, { kind: kind.kind, resource }, error);
    },
  };
}

/** Only a fault of our own is worth a stack trace. */
function logFailure(log: Logger, where: object, error: unknown): void {
  if (error instanceof ApiError || error instanceof DatabaseError) log.warn(where, error.message);
  else log.error({ ...where, err: error }, "Unexpected failure");
}
