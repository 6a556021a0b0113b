// One connection. Values are written into the text, which our own sql_mode makes safe.
import { connect, type Socket } from "node:net";
import {
  type Connection,
  createConnection,
  type FieldPacket,
  type QueryError,
  type ResultSetHeader,
} from "mysql2/promise";
import { DatabaseError } from "../../../change/errors.js";
import type { Address } from "../../server/address.js";
import { lostAfterSeconds, watchSilence } from "../../server/watch-silence.js";
import { connectFailure, queryFailure, unavailable } from "./failures.js";

/** What a connection has found out about its server. */
export interface Dialect {
  readonly isMariadb: boolean;
  /** As version comments write it, such as 80033. */
  readonly version: number;
}

const connectMs = 10_000;
const usualDeadlineMs = 30_000;

/** Starts every statement of ours, so that the process list tells them from the clients'. */
export const ownMark = "/* schemastep */";

export class Session {
  isBroken = false;
  /** How long a reply may take before the server is taken for gone. */
  deadlineMs = usualDeadlineMs;
  dialect: Dialect = { isMariadb: false, version: 0 };

  private constructor(
    readonly address: Address,
    private readonly connection: Connection,
    private readonly socket: Socket,
  ) {
    for (const event of ["error", "end"] as const) connection.on(event, () => this.close());
  }

  static async open(address: Address, { takesLists = false } = {}): Promise<Session> {
    const { sslMode, ca } = address;
    const logIn = async (withTls: boolean): Promise<Session> => {
      const socket = connect({
        host: address.host,
        port: address.port,
        noDelay: true,
        keepAlive: true,
        keepAliveInitialDelay: 10_000,
      });
      const connection = await connectOver(socket, address, { withTls, takesLists }).catch((error: unknown) => {
        socket.destroy();
        throw error;
      });
      return new Session(address, connection, socket);
    };
    return logIn(sslMode !== "disable" && sslMode !== "allow")
      .catch((error: QueryError) => {
        if (sslMode === "prefer" && !ca && error.code === "HANDSHAKE_NO_SSL_SUPPORT") return logIn(false);
        if (sslMode === "allow" && error.sqlState !== undefined) return logIn(true).catch(() => Promise.reject(error));
        throw error;
      })
      .catch((error: QueryError) => Promise.reject(connectFailure(error, address)));
  }

  /** As the server announced it. */
  get id(): number {
    return this.connection.threadId;
  }

  async query<Row>(sql: string): Promise<Row[]> {
    const [rows] = await this.send(`${ownMark} ${sql}`);
    return Array.isArray(rows) ? (rows as Row[]) : [];
  }

  async one<Row>(sql: string): Promise<Row> {
    return (await this.query<Row>(sql))[0]!;
  }

  /** The first column of the first row. */
  async value<Value>(sql: string): Promise<Value | undefined> {
    return Object.values((await this.query<Record<string, Value>>(sql))[0] ?? {})[0];
  }

  /** Gives how many rows it changed. */
  async run(sql: string): Promise<number> {
    return ((await this.send(`${ownMark} ${sql}`))[0] as ResultSetHeader).affectedRows;
  }

  async runAll(statements: readonly string[]): Promise<void> {
    for (const sql of statements) await this.run(sql);
  }

  /** Sends exactly this text. */
  async send(sql: string): Promise<[unknown, FieldPacket[]]> {
    if (this.isBroken) throw unavailable(this.address, "the connection was lost");
    let timer: NodeJS.Timeout | undefined;
    let onClose: (() => void) | undefined;
    const lost = new Promise<never>((_, reject) => {
      this.socket.once("close", (onClose = () => reject(unavailable(this.address, "the connection was lost"))));
      if (this.deadlineMs === Infinity) return;
      timer = setTimeout(
        () => reject(unavailable(this.address, `no reply in ${this.deadlineMs / 1000} s`)),
        this.deadlineMs,
      );
    });
    const unwatch = watchSilence(
      () => this.isForgotten(),
      () => this.close(),
    );
    try {
      return await Promise.race([this.connection.query(sql), lost]);
    } catch (error) {
      const failure = error instanceof DatabaseError ? error : queryFailure(error as QueryError, this.address);
      if (failure instanceof DatabaseError) this.close();
      throw failure;
    } finally {
      clearTimeout(timer);
      unwatch();
      this.socket.off("close", onClose!);
    }
  }

  /** It sends no BEGIN, which would let go of LOCK TABLES. */
  async transaction<Result>(task: () => Promise<Result>, ending: "COMMIT" | "ROLLBACK" = "COMMIT"): Promise<Result> {
    await this.run("SET autocommit = 0");
    try {
      const result = await task();
      await this.runAll([ending, "SET autocommit = 1"]);
      return result;
    } catch (error) {
      await this.runAll(["ROLLBACK", "SET autocommit = 1"]).catch(() => this.close());
      throw error;
    }
  }

  /** For work whose length follows the size of a table. */
  async patiently<Result>(task: () => Promise<Result>): Promise<Result> {
    const before = this.deadlineMs;
    this.deadlineMs = Infinity;
    return task().finally(() => (this.deadlineMs = before));
  }

  /** Forgets all settings, variables, locks and temporary tables. */
  async reset(): Promise<void> {
    if (this.isBroken) return;
    const timer = setTimeout(() => this.socket.destroy(new Error("no reply")), usualDeadlineMs);
    await this.connection.reset().finally(() => clearTimeout(timer));
  }

  close(): void {
    if (this.isBroken) return;
    this.isBroken = true;
    this.connection.destroy();
    this.socket.destroy();
  }

  private async isForgotten(): Promise<boolean> {
    // Until the pool has inspected the server, the ID may be a proxy's.
    if (this.dialect.version === 0) return false;
    const other = await Session.open(this.address);
    const sql = `SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${this.id} AND ID <> CONNECTION_ID()
      AND (COMMAND <> 'Sleep' OR TIME < ${lostAfterSeconds})`;
    return (await other.query(sql).finally(() => other.close())).length === 0;
  }
}

function connectOver(
  socket: Socket,
  { host, port, user, password, database, sslMode, ca }: Address,
  { withTls, takesLists }: { readonly withTls: boolean; readonly takesLists: boolean },
): Promise<Connection> {
  const verifyIdentity = sslMode === "verify-full";
  return createConnection({
    host,
    port,
    user,
    password,
    database,
    // Without `_host`, which Node sets for names alone, the certificate of an IP address is checked against "localhost".
    stream: Object.assign(socket, { _host: host }),
    ssl: withTls ? { ca, verifyIdentity, rejectUnauthorized: verifyIdentity || ca !== undefined } : undefined,
    // Without TLS, caching_sha2_password needs the server's key whenever the server's cache is empty.
    allowPublicKeyRetrieval: true,
    // No server may ask for our files. IGNORE_SPACE would enter the sql_mode that routines and triggers keep.
    flags: ["-LOCAL_FILES", "-IGNORE_SPACE", "-FOUND_ROWS", "-SESSION_TRACK"],
    connectAttributes: { program_name: "schemastep" },
    multipleStatements: takesLists,
    connectTimeout: connectMs,
    charset: "utf8mb4",
    supportBigNumbers: true,
    dateStrings: true,
    jsonStrings: true,
    trace: false,
  });
}
