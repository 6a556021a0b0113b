import { connect, type Socket } from "node:net";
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

  static async open({ ca, ...target }: MysqlTarget): Promise<MysqlConnection> {
    const address = `${target.host}:${target.port}`;
    const options = { ...target, ssl: ca && { ca, verifyIdentity: true }, charset: "utf8mb4", rowsAsArray: true };
    const connection = await createConnection({ ...options, stream: socketTo(target), trace: false }).catch(
      (error: QueryError) => {
        const remedy = "Check --sink, --sink-ca and $SCHEMASTEP_SINK_PASSWORD.";
        throw new SinkUnavailableError(`Cannot connect to the sink at ${address} (${reasonOf(error)}). ${remedy}`);
      },
    );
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
    await this.query(sql);
    await this.query(`SET sql_mode=${quoteString(strictMode)}`);
  }

  close(): void {
    this.connection.destroy();
  }
}

/** Without `_host`, which Node sets for names alone, the certificate of an IP address is checked against "localhost". */
function socketTo({ host, port }: { readonly host: string; readonly port: number }): Socket {
  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 });
  return Object.assign(socket, { _host: host });
}

function reasonOf(error: QueryError): string {
  return error.message || error.code;
}
