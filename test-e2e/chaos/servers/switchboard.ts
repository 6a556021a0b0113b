// The address at which schemastep finds its server. It can stop a change at a chosen statement, and lead to another server.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { waitFor } from "../../support/wait.js";

export interface Moment {
  /** Requests that one connection sends, in this order. */
  readonly requests: readonly RegExp[];
  /** How many times it may pass first. */
  readonly passes?: number;
}

interface Link {
  readonly client: Socket;
  readonly server: Socket;
  matched: number;
  withheld?: Buffer[];
  isSilent?: true;
}

export async function startSwitchboard(target: number) {
  const links = new Set<Link>();
  let trap: { requests: readonly RegExp[]; passes: number } | undefined;

  const inspect = (link: Link, request: Buffer) => {
    if (!trap?.requests[link.matched].test(request.toString()) || ++link.matched < trap.requests.length) return;
    link.matched = 0;
    if (trap.passes-- <= 0) link.withheld ??= [];
  };
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: target, host: "127.0.0.1", noDelay: true });
    const link: Link = { client, server, matched: 0 };
    links.add(link);
    client.on("data", (request) => link.isSilent || (inspect(link, request), server.write(request)));
    server.on("data", (reply) => link.isSilent || (link.withheld ? link.withheld.push(reply) : client.write(reply)));
    client.on("error", () => {}).on("close", () => (links.delete(link), server.destroy()));
    server.on("error", () => {}).on("close", () => link.isSilent || client.end());
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");

  const lift = (ending: (link: Link) => void) => {
    trap = undefined;
    for (const link of links) {
      if (link.withheld) ending(link);
      [link.matched, link.withheld] = [0, undefined];
    }
  };
  const breakAll = () => links.forEach(({ client }) => client.destroy());
  return {
    port: (listener.address() as AddressInfo).port,
    /** From now on the server carries the moment's last request out, but whoever sent it gets no reply. */
    stopAt({ requests, passes = 0 }: Moment) {
      trap = { requests, passes };
    },
    stopped: (explain?: () => unknown) =>
      waitFor(`${trap?.requests.join(", ")}`, () => [...links].some(({ withheld }) => withheld?.length), {
        intervalMs: 5,
        explain,
      }),
    deliverReplies: () => lift(({ client, withheld }) => withheld.forEach((reply) => client.write(reply))),
    /** Their connections break. */
    loseReplies: () => lift(({ client }) => client.destroy()),
    /** Today's connections stay open and carry nothing more, as to a machine that hangs. */
    silence() {
      lift(() => {});
      for (const link of links) link.isSilent = true;
    },
    breakAll,
    leadTo: (port: number) => void (target = port),
    close: () => (breakAll(), once(listener.close(), "close")),
  };
}
