// Lag is how long a beat that we write takes to show on a replica. That needs only SELECT there, and is exact to the poll.
import type { Clock } from "../../change/clock.js";
import { DatabaseError, PlacedError } from "../../change/errors.js";
import { type Address, describeAddress } from "../server/address.js";
import { ServerWait } from "../server/server.js";
import { ServerError } from "./connection/failures.js";
import { Session } from "./connection/session.js";
import { tablesOf } from "./journal/tables.js";
import { findTable } from "./tables/describe.js";
import { shown, type TableName } from "./text/quote.js";

const lookAgainMs = 1000;
const replyMs = 3000;
/** After a longer break, that a replica has the last beat says nothing of its lag. */
const longestBreakMs = 5000;

export class Replicas {
  private readonly sessions = new Map<Address, Session>();
  /** The times at which they were written, from the oldest that a replica still shows. */
  private beats: number[] = [];
  /** From which beat on a replica must have these tables. */
  private expected = new Map<string, number>();

  constructor(private readonly addresses: readonly Address[]) {}

  /** Of the slowest. Throws `ServerWait` while it is unknown. `helpers` are tables that each must have been sent. */
  async lagMs(primary: Session, clock: Clock, helpers: readonly TableName[]): Promise<number> {
    if (this.addresses.length === 0)
      throw unknown("maxReplicaLag is set, but no replica is named in mysql.replicas or --replica");
    const { heartbeat } = tablesOf(primary);
    const [now, last = 0] = [Math.round(clock.now()), this.beats.at(-1)];
    if (now - last > longestBreakMs) [this.beats, this.expected] = [[], new Map<string, number>()];
    const beat = Math.max(now, last + 1);
    await primary.run(`REPLACE INTO ${heartbeat} VALUES (1, ${beat})`);
    this.beats.push(beat);

    let oldest = this.beats.length;
    for (const address of this.addresses) {
      const shows = await this.ask(address, (replica) => replica.value<number>(`SELECT beat FROM ${heartbeat}`));
      const at = this.beats.indexOf(shows ?? 0);
      if (at < 0) throw unknown(`Replica ${describeAddress(address)} has yet to show our first heartbeat`);
      for (const table of helpers) await this.requireTable(address, table, beat, shows!);
      oldest = Math.min(oldest, at);
    }
    this.beats = this.beats.slice(oldest);
    return Math.max(0, clock.now() - (this.beats[1] ?? Infinity));
  }

  close(): void {
    for (const session of this.sessions.values()) session.close();
  }

  private async requireTable(address: Address, table: TableName, beat: number, shows: number): Promise<void> {
    const since = this.expected.get(shown(table)) ?? beat;
    this.expected.set(shown(table), since);
    if (shows < since || (await this.ask(address, (replica) => findTable(replica, table)))) return;
    const fault = `Replica ${describeAddress(address)} filters out ${shown(table)}, and would stop at the swap`;
    throw new PlacedError("55000", `${fault}. Let it take every table of that database, and those named schemastep_%.`);
  }

  private async ask<Result>(address: Address, question: (replica: Session) => Promise<Result>): Promise<Result> {
    try {
      let session = this.sessions.get(address);
      if (!session || session.isBroken) this.sessions.set(address, (session = await Session.open(address)));
      session.deadlineMs = replyMs;
      return await question(session);
    } catch (error) {
      if (!(error instanceof DatabaseError || error instanceof ServerError)) throw error;
      throw unknown(`Replica ${describeAddress(address)} cannot be asked: ${error.message.replace(/\.$/, "")}`);
    }
  }
}

function unknown(cause: string): ServerWait {
  return new ServerWait("WaitingForReplicas", `${cause}. The work rests while the lag is unknown.`, lookAgainMs);
}
