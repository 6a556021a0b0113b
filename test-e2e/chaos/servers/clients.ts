// Clients that keep a ledger. Each transaction leaves a receipt, which settles whether one that was cut off took effect.
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../support/wait.js";

/** They have the even IDs, so that new rows fall in every range. */
export const seededRows = 3000;
const clientCount = 2;
const pauseMs = 20;

interface Entry {
  readonly sql: string;
  isAcknowledged: boolean;
  /** It was no client's, and has no receipt. */
  readonly isCertain?: true;
}

/** A client has its own rows, so the order between clients does not matter. A row with a new key counts no visits. */
function writeOf(client: number, turn: number): string {
  const slot = (turn * 7919) % (seededRows / clientCount);
  const lap = Math.floor(turn / (seededRows / clientCount));
  const seeded = 2 * (slot * clientCount + client + 1);
  const fresh = seeded - 1 + 2 * seededRows * lap;
  return [
    `UPDATE accounts SET amount = amount + ${turn} WHERE id = ${seeded}`,
    `INSERT INTO accounts (id, amount) VALUES (${fresh}, ${turn})`,
    `UPDATE accounts SET id = ${fresh}, visits = NULL WHERE id = ${seeded}`,
    `DELETE FROM accounts WHERE id = ${seeded}`,
  ][turn % 4];
}

export class Clients {
  readonly failures: string[] = [];
  /** By the number of the receipt. */
  private readonly entries: Entry[] = [];
  private readonly turns = Array<number>(clientCount).fill(0);
  private readonly commits = Array<number>(clientCount).fill(0);
  private working: Promise<unknown> | undefined;
  private isStopping = false;

  constructor(private readonly connect: () => Promise<{ query(sql: string): Promise<unknown>; end(): unknown }>) {}

  /** Waits until each has had that many more transactions acknowledged. */
  async goOn(count = 8): Promise<void> {
    this.working ??= Promise.all(this.turns.map((_, client) => this.work(client)));
    const goals = this.commits.map((sofar) => sofar + count);
    await waitFor("every client to get on", () => goals.every((goal, client) => this.commits[client] >= goal), {
      intervalMs: 20,
      explain: () => this.failures.slice(-3),
    });
  }

  /** Until the next `goOn`. */
  async stop(): Promise<void> {
    this.isStopping = true;
    await this.working;
    [this.working, this.isStopping] = [undefined, false];
  }

  get position(): number {
    return this.entries.length;
  }

  /** The server has gone back in time, so it may lack what was acknowledged since that position. */
  forgive(since: number): void {
    for (const entry of this.entries.slice(since)) entry.isAcknowledged = false;
  }

  /** Enters what someone else did while the clients were stopped. */
  enter(sql: string): void {
    this.entries.push({ sql, isAcknowledged: true, isCertain: true });
  }

  /** Given the receipts that the server has: the acknowledged writes that lack one, and a script of all that took effect. */
  settle(receipts: ReadonlySet<number>) {
    const tookEffect = ({ isCertain }: Entry, number: number) => isCertain || receipts.has(number);
    return {
      lost: this.entries.filter((entry, number) => entry.isAcknowledged && !tookEffect(entry, number)),
      script: this.entries.flatMap((entry, number) => (tookEffect(entry, number) ? `${entry.sql};\n` : [])).join(""),
    };
  }

  private async work(client: number): Promise<void> {
    let connection;
    for (; !this.isStopping; await sleep(pauseMs)) {
      try {
        connection ??= await this.connect();
        const statements = [writeOf(client, ++this.turns[client]), `INSERT INTO receipts VALUES (${this.position})`];
        const entry = { sql: statements.join("; "), isAcknowledged: false };
        this.entries.push(entry);
        for (const sql of ["BEGIN", ...statements, "COMMIT"]) await connection.query(sql);
        entry.isAcknowledged = true;
        this.commits[client]++;
      } catch (error) {
        this.failures.push(String(error));
        await connection?.end().catch(() => {});
        connection = undefined;
      }
    }
    await connection?.end().catch(() => {});
  }
}
