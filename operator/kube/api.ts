import { type ConfigOptions, loadConfig, NoKubeConfigError } from "./kubeconfig.js";
import type { Kind, KubeObject, Manifest, Name } from "./objects.js";
import { ApiError, hasStatus, type Request, Transport } from "./transport.js";

export { ApiError, hasStatus, loadConfig, NoKubeConfigError };

export interface ApiOptions extends ConfigOptions {
  /** The name under which the API server records our writes. */
  readonly fieldManager: string;
}

export interface Selection {
  /** All namespaces where left out. */
  readonly namespace?: string | undefined;
  readonly name?: string | undefined;
  readonly labelSelector?: string | undefined;
}

export interface WatchEvent<T> {
  readonly type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  readonly object: T;
}

export interface WatchOptions {
  readonly afterVersion: string;
  /** The server ends the watch after this long. A connection that stays silent for longer is dead. */
  readonly seconds: number;
  readonly signal: AbortSignal;
}

interface Page<T> {
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
  readonly items: T[];
}

type Query = Record<string, string | undefined>;

const silenceMs = 15_000;
const mergePatch = "application/merge-patch+json";

/** Plain JSON in and out, for any kind. Every failure is an `ApiError`. */
export class KubeApi {
  /** The namespace of the current context. */
  readonly namespace: string;
  readonly #transport: Transport;
  readonly #fieldManager: string;

  constructor(options: ApiOptions) {
    const config = loadConfig(options);
    this.namespace = config.getContextObject(config.getCurrentContext())?.namespace?.trim() ?? "default";
    this.#transport = new Transport(config);
    this.#fieldManager = options.fieldManager;
  }

  async get<T extends KubeObject>(kind: Kind<T>, name: Name): Promise<T | undefined> {
    try {
      return await this.#call<T>({ method: "GET", path: pathOf(kind, name) });
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async list<T extends KubeObject>(kind: Kind<T>, selection: Selection): Promise<{ items: T[]; version: string }> {
    const items: T[] = [];
    let page: Page<T> | undefined;
    do {
      const path = selectionPath(kind, selection, { limit: "500", continue: page?.metadata.continue });
      page = await this.#call<Page<T>>({ method: "GET", path });
      items.push(...page.items);
    } while (page.metadata.continue);
    return { items, version: page.metadata.resourceVersion };
  }

  /** One connection's events. `WatchCache` keeps watching. */
  async *watch<T extends KubeObject>(
    kind: Kind<T>,
    selection: Selection,
    { afterVersion, seconds, signal }: WatchOptions,
  ): AsyncGenerator<WatchEvent<T>> {
    const query = { watch: "1", allowWatchBookmarks: "1", resourceVersion: afterVersion, timeoutSeconds: `${seconds}` };
    const path = selectionPath(kind, selection, query);
    let rest = "";
    for await (const piece of this.#transport.stream({ method: "GET", path, silenceMs: seconds * 1250, signal })) {
      const lines = piece.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      for (const line of lines) yield parseEvent<T>(line);
    }
  }

  create<T extends KubeObject>(kind: Kind<T>, manifest: Manifest): Promise<T> {
    const path = pathOf(kind, { namespace: manifest.metadata.namespace }) + this.#writeQuery();
    return this.#call({ method: "POST", path, body: { apiVersion: kind.apiVersion, kind: kind.kind, ...manifest } });
  }

  /** Server-side apply. It creates what is missing, and takes fields from other managers. */
  apply<T extends KubeObject>(kind: Kind<T>, manifest: Manifest): Promise<T> {
    const path = pathOf(kind, manifest.metadata) + this.#writeQuery({ force: "true" });
    const body = { apiVersion: kind.apiVersion, kind: kind.kind, ...manifest };
    return this.#call({ method: "PATCH", path, body, contentType: "application/apply-patch+yaml" });
  }

  /** A JSON merge patch. A `uid` or `resourceVersion` in its metadata is a precondition. */
  patch<T extends KubeObject>(kind: Kind<T>, name: Name, patch: object, subresource?: "status" | "scale"): Promise<T> {
    const path = pathOf(kind, name) + (subresource ? `/${subresource}` : "") + this.#writeQuery();
    return this.#call({ method: "PATCH", path, body: patch, contentType: mergePatch });
  }

  /** Replaces the whole status. Other edits do not conflict with it, but a new object of the same name refuses it. */
  replaceStatus<T extends KubeObject>(kind: Kind<T>, object: T, status: object): Promise<T> {
    const path = `${pathOf(kind, object.metadata)}/status${this.#writeQuery()}`;
    const body = [
      { op: "test", path: "/metadata/uid", value: object.metadata.uid },
      { op: "add", path: "/status", value: status },
    ];
    return this.#call({ method: "PATCH", path, body, contentType: "application/json-patch+json" });
  }

  /** Succeeds if the object is gone already, or if another has taken its name. */
  async delete<T extends KubeObject>(kind: Kind<T>, object: Name & { readonly uid?: string }): Promise<void> {
    const body = { propagationPolicy: "Background", preconditions: { uid: object.uid } };
    try {
      await this.#call({ method: "DELETE", path: pathOf(kind, object), body });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  close(): void {
    this.#transport.close();
  }

  #call<T>(request: Omit<Request, "silenceMs">): Promise<T> {
    return this.#transport.json<T>({ ...request, silenceMs });
  }

  #writeQuery(more: Query = {}): string {
    return queryString({ fieldManager: this.#fieldManager, ...more });
  }
}

function pathOf(kind: Kind<KubeObject>, { namespace, name }: Selection): string {
  const root = kind.apiVersion.includes("/") ? "apis" : "api";
  const scope = namespace === undefined ? "" : `/namespaces/${encodeURIComponent(namespace)}`;
  const object = name === undefined ? "" : `/${encodeURIComponent(name)}`;
  return `/${root}/${kind.apiVersion}${scope}/${kind.plural}${object}`;
}

function selectionPath(kind: Kind<KubeObject>, { namespace, name, labelSelector }: Selection, more: Query): string {
  const fieldSelector = name === undefined ? undefined : `metadata.name=${name}`;
  return pathOf(kind, { namespace }) + queryString({ fieldSelector, labelSelector, ...more });
}

function queryString(query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return `?${new URLSearchParams(given).toString()}`;
}

function parseEvent<T>(line: string): WatchEvent<T> {
  const event = JSON.parse(line) as WatchEvent<T> | { type: "ERROR"; object: { code: number; message: string } };
  if (event.type === "ERROR") throw new ApiError(event.object.code, event.object.message);
  return event;
}
