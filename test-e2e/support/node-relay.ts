// A loopback port that leads to an address in the cluster. Unlike kubectl's, it outlives a connection that is reset.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { projectRoot } from "./tools.js";

export async function relayTo(host: string, port: number) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    const args = ["socat", "-", `TCP:${host}:${port},nodelay`];
    const relay = spawn(join(projectRoot, "hack/cluster/exec.sh"), args, { stdio: ["pipe", "pipe", "ignore"] });
    sockets.add(socket);
    for (const stream of [socket, relay.stdin]) stream.on("error", () => socket.destroy());
    socket.on("close", () => sockets.delete(socket) && relay.stdin.end());
    socket.pipe(relay.stdin);
    relay.stdout.pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    server.close();
  };
  return { port: (server.address() as AddressInfo).port, stop };
}
