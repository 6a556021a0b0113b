import { DatabaseError } from "../../../change/errors.js";
import { quoteLiteral } from "../text/quote.js";
import { type Address, describeAddress } from "../../server/address.js";
import { notPrimary, unavailable } from "./failures.js";
import { applicationName, Session } from "./session.js";

const oldestMajor = 15;
const keptIdle = 3;

export type Settings = Readonly<Record<string, string>>;

/** Whatever the role or the database sets. A server that lacks one of them goes without it. */
export const ownSettings: Settings = {
  statement_timeout: "0",
  lock_timeout: "10s",
  transaction_timeout: "0",
  idle_session_timeout: "0",
  // So that a process which freezes holds no lock for long.
  idle_in_transaction_session_timeout: "5s",
  // Row security would hide rows from a copy. This makes it an error.
  row_security: "off",
  standard_conforming_strings: "on",
  extra_float_digits: "3",
  jit: "off",
  // Our own queries cost more to plan than to run. The user's statements get `auto` back.
  plan_cache_mode: "force_generic_plan",
  client_min_messages: "notice",
  default_transaction_isolation: "read committed",
  tcp_keepalives_idle: "10",
  tcp_keepalives_interval: "5",
  tcp_keepalives_count: "3",
};

/** Connections to a primary, each with a server process of its own and our own settings. */
export class Pool {
  private readonly idle: Session[] = [];
  private readonly all = new Set<Session>();
  private hasCheckedPooler = false;
  private isClosed = false;

  constructor(readonly address: Address) {}

  /** `resets` is for a task that runs the user's statements, which may set anything. */
  async use<Result>(task: (session: Session) => Promise<Result>, { resets = false } = {}): Promise<Result> {
    let session = this.idle.pop();
    while (session?.isBroken) session = this.idle.pop();
    session ??= await this.open();
    try {
      return await task(session);
    } finally {
      if (resets && !session.isBroken) await reset(session).catch(() => session.close());
      // The others may have fallen silent with it, and each would take as long to find that out.
      if (session.isBroken) for (const other of this.idle.splice(0)) other.close();
      if (session.isBroken || this.idle.length >= keptIdle) session.close();
      else this.idle.push(session);
    }
  }

  query<Row>(sql: string, parameters?: readonly unknown[]): Promise<Row[]> {
    return this.use((session) => session.query<Row>(sql, parameters));
  }

  /** One that is the caller's to close. */
  async open(): Promise<Session> {
    const session = await Session.open(this.address, applicationName);
    for (const other of this.all) if (other.isBroken) this.all.delete(other);
    this.all.add(session);
    try {
      if (this.isClosed) throw unavailable(this.address, "this process has let go of it");
      await this.inspect(session);
      await apply(session, ownSettings);
      session.mayPrepare = true;
      return session;
    } catch (error) {
      session.close();
      throw error;
    }
  }

  close(): void {
    this.isClosed = true;
    for (const session of this.all) session.close();
  }

  /** Before anything is set, which a pooler would pass on to other clients. */
  private async inspect(session: Session): Promise<void> {
    const { version, readOnly, pid } = await session.one<{ version: number; readOnly: boolean; pid: number }>(
      `SELECT current_setting('server_version_num')::int AS version, pg_backend_pid() AS pid,
        current_setting('transaction_read_only')::bool AS "readOnly"`,
    );
    session.pid = pid;
    const major = Math.floor(version / 10_000);
    if (major < oldestMajor) {
      const fault = `${describeAddress(this.address)} runs PostgreSQL ${major}`;
      throw new DatabaseError(
        "ServerUnsupported",
        `${fault}, and schemastep needs ${oldestMajor} or later. Upgrade it.`,
      );
    }
    if (readOnly) throw notPrimary(this.address);
    if (pid === session.announcedPid || this.hasCheckedPooler) return;
    if (await this.sharesProcess(session, pid)) {
      const fault = `${describeAddress(this.address)} is a pooler that shares connections between transactions`;
      const remedy = "Point the URL at the server itself, or at a pooler in session mode.";
      throw new DatabaseError(
        "PoolerUnsupported",
        `${fault}, so locks and settings would reach other clients. ${remedy}`,
      );
    }
    this.hasCheckedPooler = true;
  }

  /** While a second client holds a process, a pooler that shares them must have given it ours, or give us another. */
  private async sharesProcess(session: Session, pid: number): Promise<boolean> {
    const other = await Session.open(this.address, applicationName);
    const pidOf = async (one: Session): Promise<number> =>
      (await one.one<{ pid: number }>("SELECT pg_backend_pid() AS pid")).pid;
    try {
      for (let round = 0; round < 3; round++) {
        if (await other.tentatively(async () => (await pidOf(other)) === pid || (await pidOf(session)) !== pid))
          return true;
      }
      return false;
    } catch (error) {
      // A pooler in statement mode refuses every transaction.
      if (error instanceof Error && /transaction blocks not allowed/.test(error.message)) return true;
      throw error;
    } finally {
      other.close();
    }
  }
}

/** `locally` is until the transaction ends, and goes with its next statement. */
export async function apply(session: Session, settings: Settings, { locally = false } = {}): Promise<void> {
  if (locally) session.defer(settingSql(settings, true));
  else await session.query(settingSql(settings, false));
}

function settingSql(settings: Settings, locally: boolean): string {
  const calls = Object.entries(settings).map(([name, value]) => {
    const set = `pg_catalog.set_config(${quoteLiteral(name)}, ${quoteLiteral(value)}, ${locally})`;
    // A name with a dot is the user's own, and exists once it is set.
    return name.includes(".")
      ? set
      : `CASE WHEN pg_catalog.current_setting(${quoteLiteral(name)}, true) IS NOT NULL THEN ${set} END`;
  });
  return `SELECT ${calls.join(", ")}`;
}

/** DISCARD ALL, but for our prepared statements. A session in which the user has prepared one is given up. */
const resetSql = `CLOSE ALL; SET SESSION AUTHORIZATION DEFAULT; RESET ROLE; RESET ALL; UNLISTEN *; DISCARD TEMP; DISCARD SEQUENCES;
  ${settingSql(ownSettings, false)}, pg_catalog.pg_advisory_unlock_all(),
  EXISTS (SELECT FROM pg_catalog.pg_prepared_statement() WHERE from_sql) AS "isUsed"`;

async function reset(session: Session): Promise<void> {
  if ((await session.one<{ isUsed: boolean }>(resetSql)).isUsed) session.close();
}
