import type { KubeApi } from "../../kube/api.js";
import { type Kind, type KubeObject, manager, type Manifest } from "../../kube/objects.js";
import { events } from "../../kube/resources/built-in.js";
import { shortName } from "../../kube/short-name.js";
import { excerpt, maxMessageLength, timestamp } from "./verdict.js";

export interface Happening {
  readonly type: "Normal" | "Warning";
  readonly reason: string;
  readonly message: string;
  /** Milliseconds since 1970; now where left out. */
  readonly at?: number;
}

const maxBacklog = 2000;

/** Sends Events one at a time in the background. They are a courtesy: none is retried, and no change waits for one. */
export class EventRecorder {
  #sending: Promise<unknown> = Promise.resolve();
  #backlog = 0;
  #lastSerial = 0;

  constructor(
    private readonly api: KubeApi,
    private readonly onError: (error: unknown) => void,
  ) {}

  record<T extends KubeObject>(kind: Kind<T>, object: T, happening: Happening): void {
    if (this.#backlog >= maxBacklog) return;
    const manifest = this.#manifest(kind, object, happening);
    this.#backlog++;
    this.#sending = this.#sending
      .then(() => this.api.create(events, manifest))
      .catch(this.onError)
      .finally(() => this.#backlog--);
  }

  async flush(): Promise<void> {
    await this.#sending;
  }

  #manifest(kind: Kind<KubeObject>, { metadata }: KubeObject, { type, reason, message, at }: Happening): Manifest {
    // kubectl lists the Events of one second by name.
    this.#lastSerial = Math.max(this.#lastSerial + 1, Date.now() * 1000);
    const { namespace, name, uid } = metadata;
    const time = timestamp(at ?? Date.now());
    return {
      metadata: { namespace, name: `${shortName(name)}.${this.#lastSerial.toString(16)}` },
      involvedObject: { apiVersion: kind.apiVersion, kind: kind.kind, namespace, name, uid },
      source: { component: manager },
      type,
      reason,
      message: excerpt(message, maxMessageLength),
      firstTimestamp: time,
      lastTimestamp: time,
      count: 1,
    };
  }
}
