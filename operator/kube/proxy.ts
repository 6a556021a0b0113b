// HTTPS_PROXY, HTTP_PROXY and NO_PROXY, by the rules of kubectl. Node's libraries for this know no address ranges.
import { BlockList, isIP } from "node:net";

const loopback = ["localhost", "127.0.0.0/8", "::1"];

export function proxyFor(server: string, env: NodeJS.ProcessEnv): string | undefined {
  if (!URL.canParse(server)) throw new Error("The kubeconfig's server is not an address such as https://host:6443.");
  const url = new URL(server);
  const isSecure = url.protocol === "https:";
  const variable = isSecure ? "HTTPS_PROXY" : "HTTP_PROXY";
  const proxy = env[variable] || env[variable.toLowerCase()];
  if (!proxy) return undefined;

  const [host, port] = [withoutBrackets(url.hostname), url.port || (isSecure ? "443" : "80")];
  const exceptions = (env.NO_PROXY || env.no_proxy || "").toLowerCase().split(",");
  if ([...loopback, ...exceptions].some((exception) => covers(exception.trim(), host, port))) return undefined;

  const address = proxy.includes("://") ? proxy : `http://${proxy}`;
  // The value is not repeated, as it may hold a password.
  if (!/^(https?|socks5h?):/.test(address) || !URL.canParse(address)) {
    throw new Error(`${variable} is not an address such as http://proxy:3128 or socks5://proxy:1080.`);
  }
  // kubectl leaves the name for a SOCKS proxy to resolve.
  return address.replace(/^socks5:/, "socks5h:");
}

function covers(exception: string, host: string, port: string): boolean {
  if (exception === "*") return true;
  const [, network, bits] = /^(.+)\/(\d+)$/.exec(exception) ?? [];
  if (network) return inNetwork(host, network, Number(bits));

  const [, name = exception, onlyPort] = isIP(exception) ? [] : (/^(.+):(\d+)$/.exec(exception) ?? []);
  if (name === "" || (onlyPort && onlyPort !== port)) return false;
  const address = withoutBrackets(name);
  if (isIP(address) || isIP(host)) return inNetwork(host, address, isIP(address) === 6 ? 128 : 32);
  const domain = name.replace(/^\*\./, ".");
  return domain.startsWith(".") ? host.endsWith(domain) : host === domain || host.endsWith(`.${domain}`);
}

function inNetwork(host: string, network: string, bits: number): boolean {
  const version = isIP(network);
  if (version === 0 || version !== isIP(host) || bits > (version === 6 ? 128 : 32)) return false;
  const family = version === 6 ? "ipv6" : "ipv4";
  const list = new BlockList();
  list.addSubnet(network, bits, family);
  return list.check(host, family);
}

function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}
