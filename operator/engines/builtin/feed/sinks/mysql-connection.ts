import { connect } from "node:net";
import type { PeerCertificate } from "node:tls";
import { type Connection, createConnection, type QueryError } from "mysql2/promise";
import { quoteString } from "../../schema/quote.js";
import { SinkUnavailableError } from "../events.js";

export interface MysqlTarget {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string | undefined;
  /** Turns TLS on. */
  readonly ca: Buffer | undefined;
}

/** The server answered, and said no. */
export class RefusedError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

/** Too many connections, shutdown, lock wait, deadlock, read-only, interrupted, killed, and the like. */
const passingCodes = new Set([1040, 1053, 1152, 1205, 1213, 1290, 1317, 1836, 1927, 3024, 4031]);

const lenientMode = "NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION";
const strictMode = `${lenientMode},STRICT_ALL_TABLES`;

const sessionSettings = [
  "NAMES utf8mb4",
  "time_zone='+00:00'",
  `sql_mode=${quoteString(strictMode)}`,
  "autocommit=1",
  "explicit_defaults_for_timestamp=1",
  // The feed writes every second, so a session this quiet belongs to a dead one, and should give up its lock.
  "wait_timeout=30",
  // Rows have passed their checks already, and MariaDB may read one differently.
  "sql_safe_updates=0 /*M! , check_constraint_checks=0 */",
].join(", ");

export class MysqlConnection {
  private constructor(
    private readonly connection: Connection,
    private readonly address: string,
  ) {
    // The next query reports a connection that was lost while idle.
    connection.on("error", () => undefined);
  }

  static async open(target: MysqlTarget): Promise<MysqlConnection> {
    const address = `${target.host}:${target.port}`;
    const connection = await logIn(target, target.host)
      .catch((error: unknown) => logIn(target, generatedName(error)))
      .catch((error: QueryError) => {
        const remedy = "Check --sink, --sink-ca and $SCHEMASTEP_SINK_PASSWORD.";
        throw new SinkUnavailableError(`Cannot connect to the sink at ${address} (${reasonOf(error)}). ${remedy}`);
      });
    const opened = new MysqlConnection(connection, address);
    await opened.query(`SET ${sessionSettings}`).catch((error: unknown) => {
      opened.close();
      throw error;
    });
    return opened;
  }

  /** Gives the rows, if there are any. */
  async query(sql: string): Promise<unknown[][]> {
    try {
      const [rows] = await this.connection.query(sql);
      return Array.isArray(rows) ? (rows as unknown[][]) : [];
    } catch (cause) {
      const error = cause as QueryError;
      const code = error.sqlState === undefined ? undefined : error.errno;
      if (code !== undefined && !passingCodes.has(code))
        throw new RefusedError(code, `${error.message} (error ${code})`);
      throw new SinkUnavailableError(`The sink at ${this.address} failed (${reasonOf(error)}).`);
    }
  }

  /** Outside strict mode, for what has been validated here but that a strict server would refuse. */
  async queryLeniently(sql: string): Promise<void> {
    await this.query(`SET sql_mode=${quoteString(lenientMode)}`);
    try {
      await this.query(sql);
    } finally {
      await this.query(`SET sql_mode=${quoteString(strictMode)}`);
    }
  }

  close(): void {
    this.connection.destroy();
  }
}

/** `identity` is the name that the server's certificate must have. */
function logIn({ host, port, user, password, ca }: MysqlTarget, identity: string): Promise<Connection> {
  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 });
  return createConnection({
    host: identity,
    port,
    user,
    password,
    // Without `_host`, which Node sets for names alone, the certificate of an IP address is checked against "localhost".
    stream: Object.assign(socket, { _host: identity }),
    ssl: ca && { ca, verifyIdentity: true },
    // Without TLS, caching_sha2_password needs the server's key whenever the server's cache is empty.
    allowPublicKeyRetrieval: true,
    charset: "utf8mb4",
    rowsAsArray: true,
    trace: false,
  });
}

/**
 * The certificate that MySQL generates names no host. It comes with an authority that signs for that one server, so
 * trusting the authority is identity enough. Throws the error if it is about anything else.
 */
function generatedName(error: unknown): string {
  const { cert } = error as { cert?: PeerCertificate };
  const server = /^(MySQL_Server_.+_Auto_Generated)_CA_Certificate$/.exec(String(cert?.issuer.CN))?.[1];
  if (server === undefined || cert?.subject.CN !== `${server}_Server_Certificate`) throw error;
  return cert.subject.CN;
}

function reasonOf(error: QueryError): string {
  return error.message || error.code;
}
