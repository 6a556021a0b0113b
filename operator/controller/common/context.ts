import type { Logger } from "pino";
import type { KubeApi } from "../../kube/api.js";
import type { Kind, KubeObject } from "../../kube/objects.js";
import type { Caches } from "./caches.js";
import type { EventRecorder } from "./event-recorder.js";
import type { OperatorMetrics } from "./metrics.js";
import type { SecretReader } from "./secret-reader.js";

export interface Image {
  readonly name: string;
  readonly pullPolicy: string | undefined;
}

/** What every reconciler works with. */
export interface Context {
  readonly api: KubeApi;
  readonly caches: Caches;
  readonly secrets: SecretReader;
  readonly events: EventRecorder;
  readonly metrics: OperatorMetrics;
  readonly log: Logger;
  /** Of the pods that the operator makes. */
  readonly image: Image;
  /** This operator's name in the Lease. */
  readonly identity: string;
  readonly confirmLeadership: () => Promise<boolean>;
  /** Gives a work queue its error handler. */
  readonly reconcileFailed: (kind: Kind<KubeObject>) => (key: string, error: unknown) => void;
}
