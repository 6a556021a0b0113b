import type { Connection, ConnectionOptions } from "mysql2/promise";
import { quoteString } from "../../engines/builtin/schema/quote.js";
import { systemClock } from "../../change/clock.js";
import type { SqlFlags } from "../flags.js";
import { stopSignal, unlessAborted, withTimeout } from "../signals.js";
import { addressOf, connectSql, rowsOf, serverCodeOf, type SqlRow } from "../sql-client.js";
import { messageOf, say } from "../terminal/output.js";

const pollMs = 500;
const queryTimeoutMs = 15_000;
/** A wrong password, or a server that is not schemastep. Waiting mends neither. */
const hopelessCodes = [1045, 1064, 3159];

export async function run(flags: SqlFlags & { readonly timeout: number }, names: string[]): Promise<void> {
  if (!flags.host) throw new Error("Name the SchemaCluster's Service with --host or $MYSQL_HOST.");
  const poller = new Poller(addressOf(flags));
  const signal = withTimeout(stopSignal(), flags.timeout, () => `Timed out. ${poller.standing}`);
  for (const name of names) await unlessAborted(poller.untilSucceeded(name, signal), signal);
}

class Poller {
  standing = "No node has answered.";
  private connection: Connection | undefined;

  constructor(private readonly address: ConnectionOptions) {}

  async untilSucceeded(name: string, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const jobs = await this.jobsOf(name);
      if (jobs && this.hasSucceeded(name, jobs)) return;
      await systemClock.sleep(pollMs, signal);
    }
  }

  private hasSucceeded(name: string, jobs: readonly SqlRow[]): boolean {
    const phase = jobs[0]?.CHANGE_PHASE as string | undefined;
    if (phase !== "Succeeded" && Number(jobs[0]?.CHANGE_EXPANDED) === 1) {
      this.tell(`${name} is Expanded.`);
      return true;
    }
    if (phase === "Failed" || phase === "Cancelled") {
      const cause = jobs.map((job) => job.ERROR as string | null).find(Boolean) ?? "";
      throw new Error(`${name} ended as ${phase}. ${cause}`);
    }
    if (phase === undefined) this.tell(`${name} has not started.`);
    else this.tell(phase === "Succeeded" ? `${name} has succeeded.` : `${name} is ${phase}.`);
    return phase === "Succeeded";
  }

  /** Nothing while the database is away: it may well start after the pod that waits. */
  private async jobsOf(name: string): Promise<SqlRow[] | undefined> {
    try {
      this.connection ??= await connectSql(this.address);
      const sql = `ADMIN SHOW DDL JOBS WHERE CHANGE_NAME = ${quoteString(name)}`;
      return await rowsOf(this.connection, sql, queryTimeoutMs);
    } catch (error) {
      const isBadCertificate = (error as NodeJS.ErrnoException).code?.startsWith("HANDSHAKE_") ?? false;
      if (isBadCertificate || hopelessCodes.includes(serverCodeOf(error) ?? 0)) throw error;
      this.connection?.destroy();
      this.connection = undefined;
      this.tell(`Cannot ask ${this.address.host}:${this.address.port} yet: ${messageOf(error)}`);
      return undefined;
    }
  }

  private tell(standing: string): void {
    if (standing !== this.standing) say(standing);
    this.standing = standing;
  }
}
