// A URL is read here and never by the client library, which would take file names and sockets from it.
import { DatabaseError } from "../../../change/errors.js";

const sslModes = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
export type SslMode = (typeof sslModes)[number];

export interface Credentials {
  readonly url: string;
  /** Takes the place of one in the URL. */
  readonly password?: string | undefined;
  /** In PEM. */
  readonly ca?: string | undefined;
}

export interface Address {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly database: string;
  readonly password: string;
  readonly sslMode: SslMode;
  readonly ca: string | undefined;
}

/** No message repeats the URL, as it may hold a password. */
export function addressOf({ url: text, password, ca }: Credentials): Address {
  if (!URL.canParse(text))
    throw invalid("cannot be read. Percent-encode any special character in the user or password");
  const url = new URL(text);
  if (!/^postgres(ql)?:$/.test(url.protocol)) throw invalid("must start with postgres:// or postgresql://");
  if (!/^(\w[\w.-]*|\[[\da-f:.]+\])$/i.test(url.hostname)) throw invalid("must name one host, and no local socket");
  if (url.hash !== "" || url.pathname.includes("@"))
    throw invalid('has a "#", "/" or "@" that must be percent-encoded');
  const user = decode(url.username);
  if (user === "") throw invalid("must name a user");
  const sslMode = sslModeOf(url.searchParams);
  if (sslMode === "verify-ca" && !ca) throw invalid("has sslmode=verify-ca, which needs an authority's certificate");
  if (sslMode === "disable" && ca) throw invalid("has sslmode=disable, but an authority's certificate is given");
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || 5432),
    user,
    database: decode(url.pathname.slice(1)) || user,
    // A Secret made with `echo` ends in a line break, which nobody could type.
    password: password?.replace(/\r?\n$/, "") ?? decode(url.password),
    sslMode,
    ca,
  };
}

export function describeAddress({ host, port, database }: Address): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}/${database}`;
}

function sslModeOf(parameters: URLSearchParams): SslMode {
  const stranger = [...parameters.keys()].find((name) => name !== "sslmode");
  if (stranger !== undefined) {
    const name = /^[a-z_]{1,40}$/i.test(stranger) ? `the parameter ${stranger}` : "an unknown parameter";
    throw invalid(`has ${name}, and only sslmode is read. Remove it`);
  }
  const given = parameters.getAll("sslmode").at(-1) ?? "prefer";
  const mode = sslModes.find((one) => one === given);
  if (!mode) throw invalid(`has an sslmode that is none of ${sslModes.join(", ")}`);
  return mode;
}

function decode(part: string): string {
  let text;
  try {
    text = decodeURIComponent(part);
  } catch {
    throw invalid('has a "%" that starts no escape. Write it as %25');
  }
  // The protocol ends its strings with one, so what follows would become a further parameter.
  if (text.includes("\0")) throw invalid("holds a zero byte");
  return text;
}

function invalid(fault: string): DatabaseError {
  return new DatabaseError("InvalidUrl", `The URL ${fault}.`);
}
