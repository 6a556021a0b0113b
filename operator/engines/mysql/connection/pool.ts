import { DatabaseError } from "../../../change/errors.js";
import { type Address, describeAddress } from "../../server/address.js";
import { quoteName } from "../text/quote.js";
import { notPrimary, ServerError, unavailable } from "./failures.js";
import { type Dialect, Session } from "./session.js";

/** MySQL 8.0.29 could corrupt a table that it altered instantly. */
const oldest = { mysql: 80030, mariadb: 101100 };
const keptIdle = 4;
/** So that a process which freezes holds no lock for long. */
export const idleSeconds = 10;

/** Strict, yet it lets zero dates and an ID of 0 through, which old rows may hold. */
export const ownMode = "STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION";

/** What a trigger keeps of the session that makes it. */
export const ownManner = `NAMES utf8mb4, sql_mode = '${ownMode}'`;

/** They may be set inside a transaction, and hold whatever the server or a file has set. */
export const ownSettings = `${ownManner}, time_zone = '+00:00', timestamp = DEFAULT,
  lock_wait_timeout = 10, innodb_lock_wait_timeout = 10, wait_timeout = ${idleSeconds}, completion_type = 'NO_CHAIN',
  sql_safe_updates = 0, sql_select_limit = 18446744073709551615, sql_big_selects = 1, sql_auto_is_null = 0,
  sql_quote_show_create = 1, unique_checks = 1`;

/** Connections to a primary, each with our own settings. */
export class Pool {
  private readonly idle: { readonly session: Session; readonly since: number }[] = [];
  private readonly all = new Set<Session>();
  private isClosed = false;

  constructor(readonly address: Address) {}

  /** `resets` is for a task that sets or locks anything. */
  async use<Result>(task: (session: Session) => Promise<Result>, { resets = false } = {}): Promise<Result> {
    const session = this.takeIdle() ?? (await this.open());
    try {
      return await task(session);
    } finally {
      if (resets && !session.isBroken) await reset(session).catch(() => session.close());
      if (session.isBroken || this.idle.length >= keptIdle) session.close();
      else this.idle.push({ session, since: performance.now() });
    }
  }

  query<Row>(sql: string): Promise<Row[]> {
    return this.use((session) => session.query<Row>(sql));
  }

  /** On a connection that takes several statements at once, which no user's statement may reach. */
  async useForLists<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    const session = await this.open({ takesLists: true });
    // The reset frees its locks before the next step asks for them.
    return task(session).finally(() =>
      session
        .reset()
        .catch(() => undefined)
        .finally(() => session.close()),
    );
  }

  /** One that is the caller's to close. */
  async open(options?: { readonly takesLists: boolean }): Promise<Session> {
    const session = await Session.open(this.address, options);
    for (const other of this.all) if (other.isBroken) this.all.delete(other);
    this.all.add(session);
    try {
      if (this.isClosed) throw unavailable(this.address, "this process has let go of it");
      await inspect(session);
      await settle(session);
      return session;
    } catch (error) {
      session.close();
      throw error instanceof ServerError
        ? unsupported(
            this.address,
            `refuses our settings: ${error.message}`,
            "Point the URL at MySQL or MariaDB itself.",
          )
        : error;
    }
  }

  close(): void {
    this.isClosed = true;
    for (const session of this.all) session.close();
  }

  private takeIdle(): Session | undefined {
    for (let next = this.idle.pop(); next; next = this.idle.pop()) {
      // The server is about to end one that has been idle for longer.
      if (!next.session.isBroken && performance.now() - next.since < 500 * idleSeconds) return next.session;
      next.session.close();
    }
    return undefined;
  }
}

export function unsupported(address: Address, fault: string, remedy: string): DatabaseError {
  return new DatabaseError("ServerUnsupported", `The server at ${describeAddress(address)} ${fault}. ${remedy}`);
}

async function inspect(session: Session): Promise<void> {
  const { address } = session;
  const { version, readOnly, id } = await session.one<{ version: string; readOnly: number | string; id: number }>(
    "SELECT VERSION() AS version, @@read_only AS readOnly, CONNECTION_ID() AS id",
  );
  const dialect = (session.dialect = dialectOf(version));
  if (!isSupported(dialect))
    throw unsupported(address, `runs version ${version}`, "schemastep needs MySQL 8.0.30 or MariaDB 10.11, or later.");
  if (readOnly !== 0 && readOnly !== "OFF") throw notPrimary(address);
  if (id !== session.id) {
    const fault = `${describeAddress(address)} is a proxy that may share connections, so locks and settings could be lost.`;
    throw new DatabaseError("PoolerUnsupported", `${fault} Point the URL at the server itself.`);
  }
}

export function isSupported({ version, isMariadb }: Dialect): boolean {
  return version >= (isMariadb ? oldest.mariadb : oldest.mysql);
}

export function dialectOf(version: string): Dialect {
  const [major = NaN, minor = NaN, patch = NaN] = version.split(/\D/, 3).map(Number);
  return { isMariadb: /mariadb/i.test(version), version: major * 10_000 + minor * 100 + patch };
}

/** In READ COMMITTED a copy takes no lock on the rows that it reads. */
async function settle(session: Session): Promise<void> {
  const own = session.dialect.isMariadb
    ? "tx_isolation = 'READ-COMMITTED', max_statement_time = 0, idle_transaction_timeout = 0"
    : "transaction_isolation = 'READ-COMMITTED', max_execution_time = 0, information_schema_stats_expiry = 0";
  await session.run(`SET ${ownSettings}, autocommit = 1, foreign_key_checks = 1, ${own}`);
}

async function reset(session: Session): Promise<void> {
  await session.reset();
  await settle(session);
  await session.run(`USE ${quoteName(session.address.database)}`);
}
