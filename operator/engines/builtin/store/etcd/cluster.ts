import { type ChannelCredentials, credentials } from "@grpc/grpc-js";
import { systemClock } from "../../../../change/clock.js";
import { type EtcdOptions, type EtcdTls, normalEndpoints } from "../etcd-options.js";
import { StoreError } from "../store.js";
import { detailsOf, refusalIn, replyTooLarge } from "./errors.js";
import { Member, type Method, type RequestOf, type ResponseOf } from "./member.js";
import { encodeProbe } from "./txn-request.js";

const defaultTimeoutMs = 3000;
const pauseBetweenRoundsMs = 100;

function credentialsFor(url: string, { ca, cert, key }: EtcdTls = {}): ChannelCredentials {
  if (url.startsWith("http:")) return credentials.createInsecure();
  try {
    return credentials.createSsl(ca, key, cert);
  } catch (error) {
    const remedy = "Give ca.crt, tls.crt and tls.key in PEM form, the last two as a matching pair.";
    throw new StoreError("invalid", `The TLS files for etcd cannot be used (${detailsOf(error)}). ${remedy}`);
  }
}

/** Keeps to one member for as long as it answers. */
export class Cluster {
  private readonly members: readonly Member[];
  private readonly timeoutMs: number;
  private position = 0;

  constructor(
    private readonly options: EtcdOptions,
    private readonly pingKey: Buffer,
  ) {
    const { auth, tls, timeoutMs = defaultTimeoutMs } = options;
    this.timeoutMs = timeoutMs;
    this.members = normalEndpoints(options).map(
      (url) => new Member({ url, credentials: credentialsFor(url, tls), auth, timeoutMs, pingKey }),
    );
  }

  get current(): Member {
    return this.members[this.position] as Member;
  }

  /** For requests that change nothing. Tries every member, and for long enough to outlast an election. */
  async read<M extends Method>(method: M, request: RequestOf<M>): Promise<ResponseOf<M>> {
    let deadline: number | undefined;
    for (let attempt = 1; ; attempt++) {
      const member = this.current;
      try {
        return await this.observed("read", member.call(method, request));
      } catch (error) {
        const refusal = refusalIn(error) ?? replyTooLarge(error);
        if (refusal) throw refusal;
        this.moveOnFrom(member);
        // Counted from the first failure, which may only mean that this process was paused.
        deadline ??= performance.now() + this.timeoutMs;
        if (attempt >= this.members.length && performance.now() > deadline) throw this.unavailable(error);
        if (attempt % this.members.length === 0) await systemClock.sleep(pauseBetweenRoundsMs);
      }
    }
  }

  /** Sends once. A member in doubt must answer a read first, so that an absent etcd is no unknown outcome. */
  async write(request: Buffer): Promise<Buffer> {
    if (!this.current.ready) await this.read("range", encodeProbe(this.pingKey));
    const member = this.current;
    try {
      return await this.observed("commit", member.call("txn", request));
    } catch (error) {
      const refusal = refusalIn(error);
      if (refusal) throw refusal;
      this.moveOnFrom(member);
      const message = `etcd at ${member.url} did not confirm a commit (${detailsOf(error)}), which may have happened.`;
      throw new StoreError("unknownOutcome", message);
    }
  }

  moveOnFrom(member: Member): void {
    if (this.current === member) this.position = (this.position + 1) % this.members.length;
  }

  unavailable(cause: unknown): StoreError {
    const urls = this.members.map((member) => member.url).join(", ");
    const remedy = "Check that it is running, and the endpoints and TLS settings.";
    return new StoreError("unavailable", `Cannot reach etcd at ${urls} (${detailsOf(cause)}). ${remedy}`);
  }

  close(): void {
    for (const member of this.members) member.close();
  }

  private observed<T>(kind: "read" | "commit", call: Promise<T>): Promise<T> {
    const { observe } = this.options;
    if (!observe) return call;
    const started = performance.now();
    const report = (failed: boolean) => () => observe({ kind, failed, seconds: (performance.now() - started) / 1000 });
    call.then(report(false), report(true));
    return call;
  }
}
