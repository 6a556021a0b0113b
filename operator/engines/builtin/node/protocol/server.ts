import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { createSecureContext, type SecureContext } from "node:tls";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { limits } from "../limits.js";
import type { SqlNode } from "../node.js";
import type { AuthPlugin } from "./authenticate.js";
import { Channel } from "./channel.js";
import { Connection, type ServerContext } from "./connection.js";
import { writeError } from "./replies.js";

/** In PEM. */
export interface ServerCertificate {
  readonly cert: Buffer | string;
  readonly key: Buffer | string;
}

export interface ListenOptions {
  readonly host?: string | undefined;
  readonly port: number;
  /** Root's, asked for at each login. Empty for none. */
  readonly password: () => string;
  readonly tls?: ServerCertificate | undefined;
  readonly requireTls?: boolean | undefined;
  /** The one that is offered first. A client may always choose the other. */
  readonly authPlugin?: AuthPlugin | undefined;
  readonly maxConnections?: number | undefined;
  readonly maxPreparedStatements?: number | undefined;
  readonly handshakeMs?: number | undefined;
  /** Told of faults that are not a client's. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface SqlServer {
  readonly port: number;
  /** For connections from now on. Throws, and keeps the old certificate, if the new one is unusable. */
  setTls(certificate: ServerCertificate): void;
  /** Hangs up on every client. Drain the node first to let them finish. */
  close(): Promise<void>;
}

/** Serves the MySQL protocol. */
export async function listen(node: SqlNode, options: ListenOptions): Promise<SqlServer> {
  if (options.requireTls && !options.tls) throw new Error("TLS cannot be required without a certificate.");
  const { maxConnections = limits.connections, onError = () => undefined } = options;
  const context: ServerContext = {
    node,
    password: options.password,
    plugin: options.authPlugin ?? "mysql_native_password",
    requireTls: options.requireTls ?? false,
    handshakeMs: options.handshakeMs ?? limits.handshakeMs,
    quota: { remaining: options.maxPreparedStatements ?? limits.preparedStatements },
    onError,
    secureContext: options.tls && secureContextOf(options.tls),
  };
  const channels = new Set<Channel>();

  const accept = (socket: Socket): void => {
    const channel = new Channel(socket);
    if (channels.size >= maxConnections) {
      const message = `Too many connections: max_connections is ${maxConnections} for each node. Use a smaller pool.`;
      writeError(channel.out, new SqlError(1040, "08004", message));
      return channel.close();
    }
    channels.add(channel);
    void new Connection(channel, context).serve().finally(() => channels.delete(channel));
  };
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 }, accept);
  server.listen({ host: options.host, port: options.port, backlog: limits.connections });
  await once(server, "listening");
  server.on("error", onError);

  return {
    port: (server.address() as AddressInfo).port,
    setTls: (certificate) => void (context.secureContext = secureContextOf(certificate)),
    close: async () => {
      const closed = new Promise((resolve) => server.close(resolve));
      // Answers to the last statements of a drain are written first.
      await new Promise(setImmediate);
      for (const channel of channels) channel.close();
      await closed;
    },
  };
}

function secureContextOf({ cert, key }: ServerCertificate): SecureContext {
  return createSecureContext({ cert, key, minVersion: "TLSv1.2" });
}
