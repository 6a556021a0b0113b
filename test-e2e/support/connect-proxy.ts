import { once } from "node:events";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { pipeline } from "node:stream";

export interface ConnectProxy {
  /** With its port. */
  readonly host: string;
  /** Of the user `me`. */
  readonly password: string;
  /** What clients have asked for. */
  readonly targets: ReadonlySet<string>;
  close(): Promise<void>;
}

/** An HTTP proxy whose every tunnel leads to one loopback port. */
export async function startConnectProxy(targetPort: number): Promise<ConnectProxy> {
  const [password, targets] = ["open-sesame", new Set<string>()];
  const server = createServer().on("connect", ({ url, headers }, client) => {
    client.on("error", () => {});
    if (headers["proxy-authorization"] !== `Basic ${btoa(`me:${password}`)}`) {
      return void client.end("HTTP/1.1 407 Proxy Authentication Required\r\n\r\n").resume();
    }
    targets.add(url);
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(client, connect(targetPort, "127.0.0.1"), client, () => client.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { host, password, targets, close: async () => void (await once(server.close(), "close")) };
}
