// A URL is read here and never by the client library, which would take file names and sockets from it.
import { DatabaseError } from "../../change/errors.js";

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

/** How the URLs of one kind of server differ. */
export interface UrlKind {
  readonly schemes: readonly string[];
  readonly port: number;
  /** Whether a URL with no database means the one that has the user's name. */
  readonly databaseIsOptional: boolean;
  /** The server's own words for the modes, where it has a parameter `ssl-mode`. */
  readonly ownModes?: Readonly<Record<string, SslMode>>;
}

/** No message repeats the URL, as it may hold a password. */
export function readAddress(kind: UrlKind, { url: text, password, ca }: Credentials): Address {
  if (!URL.canParse(text))
    throw invalid("cannot be read. Percent-encode any special character in the user or password");
  const url = new URL(text);
  if (!kind.schemes.includes(url.protocol.slice(0, -1)))
    throw invalid(`must start with ${kind.schemes.map((scheme) => `${scheme}://`).join(" or ")}`);
  if (!/^(\w[\w.-]*|\[[\da-f:.]+\])$/i.test(url.hostname)) throw invalid("must name one host, and no local socket");
  if (url.hash !== "" || url.pathname.includes("@"))
    throw invalid('has a "#", "/" or "@" that must be percent-encoded');
  const user = decode(url.username);
  if (user === "") throw invalid("must name a user");
  const database = decode(url.pathname.slice(1));
  if (database === "" && !kind.databaseIsOptional) throw invalid("must name a database, which will hold the journal");
  const sslMode = sslModeOf(kind, url.searchParams);
  if (sslMode === "verify-ca" && !ca) throw invalid("has sslmode=verify-ca, which needs an authority's certificate");
  if (sslMode === "disable" && ca) throw invalid("has sslmode=disable, but an authority's certificate is given");
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || kind.port),
    user,
    database: database || user,
    // A Secret made with `echo` ends in a line break, which nobody could type.
    password: password?.replace(/\r?\n$/, "") ?? decode(url.password),
    sslMode,
    ca,
  };
}

export function describeAddress({ host, port, database }: Address): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}/${database}`;
}

function sslModeOf({ ownModes }: UrlKind, parameters: URLSearchParams): SslMode {
  const read = ownModes && !parameters.has("sslmode") ? "ssl-mode" : "sslmode";
  const stranger = [...parameters.keys()].find((name) => name !== read);
  if (stranger !== undefined) {
    const name = /^[a-z_]{1,40}$/i.test(stranger) ? `the parameter ${stranger}` : "an unknown parameter";
    throw invalid(`has ${name}, and only ${read} is read. Remove it`);
  }
  const given = parameters.getAll(read).at(-1);
  if (given === undefined) return "prefer";
  const modes = read === "sslmode" ? sslModes.map((mode) => [mode, mode] as const) : Object.entries(ownModes!);
  const mode = modes.find(([name]) => name === (read === "sslmode" ? given : given.toUpperCase()))?.[1];
  if (!mode) throw invalid(`has an ${read} that is none of ${modes.map(([name]) => name).join(", ")}`);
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
