import http from "node:http";
import https from "node:https";
import type { KubeConfig } from "@kubernetes/client-node";

/** `status` is HTTP's, or 0 where no answer came: a write may then have happened. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  /** Whether the same request may succeed later. */
  get isTransient(): boolean {
    return this.status === 0 || this.status === 401 || this.status === 429 || this.status >= 500;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface Request {
  readonly method: "GET" | "POST" | "PATCH" | "DELETE";
  readonly path: string;
  readonly body?: unknown;
  readonly contentType?: string;
  /** The request fails once the server has been silent for this long. */
  readonly silenceMs: number;
  readonly signal?: AbortSignal | undefined;
}

const credentialsLifeMs = 10_000;
const maxSockets = 64;

/** HTTP to the API server. The client library finds the credentials; left to itself it would connect for each call. */
export class Transport {
  readonly #config: KubeConfig;
  readonly #server: string;
  /** For messages, so without a proxy's password. */
  readonly #route: string;
  #credentials: { readonly options: Promise<https.RequestOptions>; readonly expires: number } | undefined;
  #pool: { readonly agent: http.Agent; readonly certificates: string } | undefined;

  constructor(config: KubeConfig) {
    const { server, proxyUrl = "" } = config.getCurrentCluster() ?? {};
    if (!server) throw new Error("The kubeconfig has no current cluster. Set KUBECONFIG, or choose a context.");
    this.#config = config;
    this.#server = server.replace(/\/+$/, "");
    this.#route = this.#server + (URL.canParse(proxyUrl) ? ` through the proxy ${new URL(proxyUrl).host}` : "");
  }

  /** The body of a successful reply, in pieces as they arrive. */
  async *stream(request: Request): AsyncGenerator<string> {
    try {
      const response = (await this.#send(request)).setEncoding("utf8") as http.IncomingMessage & AsyncIterable<string>;
      const status = response.statusCode ?? 0;
      if (status === 401) this.#credentials = undefined;
      if (status >= 300) throw new ApiError(status, refusalMessage(status, await concatenate(response)));
      yield* response;
    } catch (error) {
      if (error instanceof ApiError) throw error;
      const cause = (error as Error).message || (error as NodeJS.ErrnoException).code;
      throw new ApiError(0, `Cannot reach the Kubernetes API at ${this.#route}: ${cause}`, { cause: error });
    }
  }

  async json<T>(request: Request): Promise<T> {
    return JSON.parse(await concatenate(this.stream(request))) as T;
  }

  close(): void {
    this.#pool?.agent.destroy();
  }

  async #send(request: Request): Promise<http.IncomingMessage> {
    const credentials = await this.#currentCredentials();
    const headers = {
      ...(credentials.headers as http.OutgoingHttpHeaders),
      accept: "application/json",
      "content-type": request.contentType ?? "application/json",
      "user-agent": "schemastep",
    };
    const body = request.body === undefined ? "" : JSON.stringify(request.body);
    const options = { ...credentials, method: request.method, headers, signal: request.signal };
    const client = this.#server.startsWith("https:") ? https : http;
    return new Promise((resolve, reject) => {
      const outgoing = client.request(this.#server + request.path, { ...options, timeout: request.silenceMs }, resolve);
      outgoing.setHeader("content-length", Buffer.byteLength(body));
      outgoing.on("timeout", () => outgoing.destroy(new Error(`no answer in ${request.silenceMs / 1000} s`)));
      outgoing.on("error", (error: NodeJS.ErrnoException) => {
        // The server may close an idle connection at the moment that it is used again.
        const wasIdle = outgoing.reusedSocket && error.code === "ECONNRESET" && request.method === "GET";
        if (wasIdle && !("res" in outgoing && outgoing.res)) resolve(this.#send(request));
        else reject(error);
      });
      outgoing.end(body);
    });
  }

  #currentCredentials(): Promise<https.RequestOptions> {
    if (!this.#credentials || this.#credentials.expires < performance.now()) {
      const options = this.#loadCredentials();
      options.catch(() => (this.#credentials = undefined));
      this.#credentials = { options, expires: performance.now() + credentialsLifeMs };
    }
    return this.#credentials.options;
  }

  async #loadCredentials(): Promise<https.RequestOptions> {
    const options: https.RequestOptions = {};
    await this.#config.applyToHTTPSOptions(options);
    const certificates = JSON.stringify([options.ca, options.cert]);
    if (this.#pool?.certificates !== certificates) {
      const agent = Object.assign(options.agent as http.Agent, { keepAlive: true, maxSockets });
      this.#pool = { agent, certificates };
    }
    return { ...options, agent: this.#pool.agent };
  }
}

async function concatenate(pieces: AsyncIterable<string>): Promise<string> {
  let text = "";
  for await (const piece of pieces) text += piece;
  return text;
}

function refusalMessage(status: number, body: string): string {
  try {
    const { message } = JSON.parse(body) as { message?: string };
    if (message) return message;
  } catch {
    // A proxy answers in plain text.
  }
  return `The Kubernetes API answered ${status}: ${body.trim().slice(0, 200)}`;
}
