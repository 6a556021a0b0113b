import { collectRows } from "../../engines/builtin/node/result.js";
import type { SqlSession } from "../../engines/builtin/node/sql-session.js";
import { systemClock } from "../../change/clock.js";
import { messageOf } from "../terminal/output.js";

const customers = 1000;
const rowsPerInsert = 1000;
const pauseMs = 4;

/** Writes to shop.orders through every node, and remembers what was acknowledged. */
export class Writers {
  acknowledged = 0;
  readonly failures: string[] = [];
  /** Each row's customer. */
  private readonly ledger = new Map<number, number>();
  /** The IDs of the rows that no statement is working on. */
  private readonly idle: number[] = [];
  private lastId = 0;

  constructor(private readonly sessions: readonly SqlSession[]) {}

  async load(rows: number): Promise<void> {
    while (this.lastId < rows) await this.insert(this.sessions[0]!, Math.min(rowsPerInsert, rows - this.lastId));
  }

  /** Rows pass between the nodes: one may insert a row that another, on another version, deletes. */
  async run(signal: AbortSignal): Promise<void> {
    const keepWriting = async (session: SqlSession): Promise<void> => {
      while (!signal.aborted) {
        await this.write(session).then(
          () => this.acknowledged++,
          (error: unknown) => this.failures.push(messageOf(error)),
        );
        await systemClock.sleep(pauseMs, signal);
      }
    };
    await Promise.all(this.sessions.map(keepWriting));
  }

  /** How many rows the query shows otherwise than they were acknowledged: lost, changed or left over. */
  async countDifferences(query: string): Promise<number> {
    const result = await this.sessions[0]!.query(query);
    const rows = result.kind === "rows" ? await collectRows(result.rows) : [];
    const unseen = new Map(this.ledger);
    let strangers = 0;
    for (const [id, customer] of rows) {
      if (!unseen.has(Number(id))) strangers++;
      else if (unseen.get(Number(id)) === Number(customer)) unseen.delete(Number(id));
    }
    return strangers + unseen.size;
  }

  private async write(session: SqlSession): Promise<void> {
    const kind = randomBelow(3);
    if (kind === 0 || this.idle.length === 0) return this.insert(session, 1);
    const id = this.takeRow();
    if (kind === 1) {
      await session.query(`DELETE FROM shop.orders WHERE id = ${id}`);
      this.ledger.delete(id);
    } else {
      const customer = randomBelow(customers);
      await session.query(`UPDATE shop.orders SET customer_id = ${customer} WHERE id = ${id}`);
      this.remember(id, customer);
    }
  }

  private async insert(session: SqlSession, amount: number): Promise<void> {
    const rows = Array.from({ length: amount }, () => ({ id: ++this.lastId, customer: randomBelow(customers) }));
    const values = rows.map(({ id, customer }) => `(${id}, ${customer})`).join(", ");
    await session.query(`INSERT INTO shop.orders (id, customer_id) VALUES ${values}`);
    for (const { id, customer } of rows) this.remember(id, customer);
  }

  /** Half the time a row that was just written, as those are the ones that versions disagree about. */
  private takeRow(): number {
    const among = randomBelow(2) === 0 ? Math.min(20, this.idle.length) : this.idle.length;
    return this.idle.splice(this.idle.length - 1 - randomBelow(among), 1)[0]!;
  }

  private remember(id: number, customer: number): void {
    this.ledger.set(id, customer);
    this.idle.push(id);
  }
}

function randomBelow(limit: number): number {
  return Math.floor(Math.random() * limit);
}
