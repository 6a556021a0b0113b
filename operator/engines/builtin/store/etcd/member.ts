import { createRequire } from "node:module";
import {
  Channel,
  type ChannelCredentials,
  type ChannelOptions,
  Client,
  type ClientDuplexStream,
  type ClientUnaryCall,
  connectivityState,
  Metadata,
  type MethodDefinition,
  status,
} from "@grpc/grpc-js";
import type * as rpc from "etcd3";
import type { Host } from "etcd3/lib/connection-pool.js";
import { storeClosed } from "../refusals.js";
import { detailsOf, hasStatus, needsNewToken } from "./errors.js";
import { encodeProbe } from "./txn-request.js";

interface Methods {
  // These two are in protobuf form.
  range: [Buffer, Buffer];
  txn: [Buffer, Buffer];
  status: [object, rpc.IStatusResponse];
  authenticate: [rpc.IAuthenticateRequest, rpc.IAuthenticateResponse];
}
export type Method = keyof Methods;
export type RequestOf<M extends Method> = Methods[M][0];
export type ResponseOf<M extends Method> = Methods[M][1];
export type WatchStream = ClientDuplexStream<rpc.IWatchRequest, Buffer>;

type Callback = (error: Error | null, response?: unknown) => void;
type Stub = (request: unknown, metadata: Metadata, options: object, callback: Callback) => ClientUnaryCall;

const paths = { range: "/etcdserverpb.KV/Range", txn: "/etcdserverpb.KV/Txn" };
const services = { status: "Maintenance", authenticate: "Auth" } as const;

const channelOptions: ChannelOptions = {
  "grpc.enable_retries": 0,
  "grpc.enable_channelz": 0,
  "grpc.enable_http_proxy": 0,
  "grpc.service_config_disable_resolution": 1,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.max_receive_message_length": -1,
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 500,
  "grpc.dns_min_time_between_resolutions_ms": 1000,
  "grpc-node.flow_control_window": 4 * 2 ** 20,
};

/** Even a member that answers pings gets no longer than this for one request. */
const longestCallMs = 60_000;

export interface MemberOptions {
  readonly url: string;
  readonly credentials: ChannelCredentials;
  readonly auth: { readonly username: string; readonly password: string } | undefined;
  readonly timeoutMs: number;
  /** A key that the user may read. */
  readonly pingKey: Buffer;
}

interface Connection {
  readonly channel: Channel;
  readonly client: Client;
  host?: Host;
}

interface OpenCall {
  readonly deadline: number;
  abandon(reason: Error): void;
}

/**
 * One connection to one member, through etcd3's bare stubs: its connection pool resends writes.
 * No deadline suits both a frozen member and a large request, so while calls are open the member is pinged instead.
 */
export class Member {
  private connection: Connection | undefined;
  private metadata = newMetadata();
  private signIn: Promise<void> | undefined;
  private readonly openCalls = new Set<OpenCall>();
  private watchdog: NodeJS.Timeout | undefined;
  private answering = false;
  private closed = false;

  constructor(private readonly options: MemberOptions) {}

  get url(): string {
    return this.options.url;
  }

  /** Whether a request sent now can be expected to arrive. */
  get ready(): boolean {
    return this.answering && this.connection?.channel.getConnectivityState(false) === connectivityState.READY;
  }

  /** Sends again only after a stale token, which etcd rejects before it acts. */
  call<M extends Method>(method: M, request: RequestOf<M>): Promise<ResponseOf<M>> {
    return this.options.auth ? this.callSignedIn(method, request) : this.send(method, request);
  }

  openWatch(): WatchStream {
    const client = this.service("Watch") as Client & { watch: MethodDefinition<rpc.IWatchRequest, unknown> };
    const { path, requestSerialize } = client.watch;
    const stream = client.makeBidiStreamRequest(path, requestSerialize, asBytes, this.metadata);
    // grpc-js has no setting for this, and would read sixteen messages ahead however large they are.
    (stream as unknown as { _readableState: { highWaterMark: number } })._readableState.highWaterMark = 1;
    const call: OpenCall = { deadline: Infinity, abandon: () => stream.cancel() };
    // The reader learns of errors by iterating, but one also follows the cancel that ends every watch.
    stream.on("error", () => undefined).on("status", () => this.openCalls.delete(call));
    this.track(call);
    return stream;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.watchdog);
    this.disconnect(storeClosed().message);
  }

  private async callSignedIn<M extends Method>(method: M, request: RequestOf<M>): Promise<ResponseOf<M>> {
    for (let attempt = 1; ; attempt++) {
      const signIn = (this.signIn ??= this.authenticate());
      await signIn;
      try {
        return await this.send(method, request);
      } catch (error) {
        if (!needsNewToken(error) || attempt === 3) throw error;
        if (this.signIn === signIn) this.signIn = undefined;
      }
    }
  }

  private async authenticate(): Promise<void> {
    const { username: name, password } = this.options.auth ?? {};
    try {
      const { token } = await this.send("authenticate", { name, password }, newMetadata());
      this.metadata = newMetadata(token);
    } catch (error) {
      if (detailsOf(error).includes("authentication is not enabled")) {
        this.metadata = newMetadata();
        return;
      }
      this.signIn = undefined;
      throw error;
    }
  }

  private send<M extends Method>(method: M, request: RequestOf<M>, metadata = this.metadata): Promise<ResponseOf<M>> {
    return new Promise((resolve, reject) => {
      const sent = this.stub(method)(request, metadata, {}, (error, response) => {
        this.openCalls.delete(call);
        this.answering = !hasStatus(error, status.UNAVAILABLE, status.CANCELLED);
        if (error) reject(error);
        else resolve(response as ResponseOf<M>);
      });
      const abandon = (reason: Error): void => {
        reject(reason);
        sent.cancel();
      };
      const call = { deadline: performance.now() + longestCallMs, abandon };
      this.track(call);
    });
  }

  private stub(method: Method): Stub {
    if (method === "range" || method === "txn") {
      const { client } = this.connect();
      return (request, ...rest) => client.makeUnaryRequest(paths[method], asBytes, asBytes, request as Buffer, ...rest);
    }
    const client = this.service(services[method]);
    return (client as unknown as Record<Method, Stub>)[method].bind(client);
  }

  private service(name: "Watch" | "Maintenance" | "Auth"): Client {
    const connection = this.connect();
    const { url, credentials } = this.options;
    // All services share the channel, so that a ping speaks for the watches too.
    connection.host ??= new (loadHost())(url, credentials, { channelOverride: connection.channel });
    return connection.host.getServiceClient(name);
  }

  private connect(): Connection {
    if (this.closed) throw storeClosed();
    if (!this.connection) {
      const { url, credentials } = this.options;
      const target = `dns:${url.replace(/^https?:\/\//, "")}`;
      const channel = new Channel(target, credentials, channelOptions);
      this.connection = { channel, client: new Client(target, credentials, { channelOverride: channel }) };
    }
    return this.connection;
  }

  private track(call: OpenCall): void {
    this.openCalls.add(call);
    this.watchdog ??= this.schedulePing();
  }

  private schedulePing(): NodeJS.Timeout {
    return setTimeout(() => this.ping(), this.options.timeoutMs / 3).unref();
  }

  private ping(): void {
    if (this.openCalls.size === 0) {
      this.watchdog = undefined;
      return;
    }
    for (const call of this.openCalls) {
      if (call.deadline < performance.now()) call.abandon(new Error(`no reply in ${longestCallMs / 1000} s`));
    }
    const { pingKey, timeoutMs } = this.options;
    const request = encodeProbe(pingKey, { serializable: true });
    this.stub("range")(request, this.metadata, { deadline: Date.now() + timeoutMs }, (error) => {
      if (hasStatus(error, status.DEADLINE_EXCEEDED)) this.disconnect(`no reply in ${timeoutMs / 1000} s`);
      else if (hasStatus(error, status.UNAVAILABLE)) this.disconnect(detailsOf(error));
      if (!this.closed) this.watchdog = this.schedulePing();
    });
  }

  private disconnect(reason: string): void {
    this.answering = false;
    for (const call of this.openCalls) call.abandon(new Error(reason));
    this.openCalls.clear();
    this.connection?.channel.close();
    this.connection = undefined;
  }
}

/** On first use: etcd3 parses its .proto files as it loads, which would be half of a backfill Job's start. */
function loadHost(): typeof Host {
  return (createRequire(import.meta.url)("etcd3/lib/connection-pool.js") as { Host: typeof Host }).Host;
}

function asBytes(bytes: Buffer): Buffer {
  return bytes;
}

function newMetadata(token?: string): Metadata {
  const metadata = new Metadata();
  // A member that is cut off from the others then says so, instead of keeping requests and watches waiting.
  metadata.set("hasleader", "true");
  if (token) metadata.set("token", token);
  return metadata;
}
