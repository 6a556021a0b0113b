// The demo's table of accounts, and what its clients have written to it.
import { randomToken, systemClock } from "../../change/clock.js";
import type { Playground } from "./database.js";

export abstract class Accounts implements Playground {
  readonly name = `schemastep_demo_${randomToken(systemClock).slice(0, 8)}`;
  abstract readonly alter: string;
  protected readonly table = `${this.name}.accounts`;
  protected rows = 0;
  /** The balance of each row that was written, or undefined once it is deleted. */
  protected readonly written = new Map<number, number | undefined>();
  private inserted = 0;

  abstract alterAsWritten(): Promise<void>;
  abstract countWrongRows(): Promise<number>;
  abstract remove(): Promise<void>;
  /** Anew, with `rows` rows whose balance is 0. */
  protected abstract makeTable(): Promise<void>;
  /** However long it must wait for a lock. */
  protected abstract patiently(sql: string): Promise<void>;

  load(rows: number): Promise<void> {
    [this.rows, this.inserted] = [rows, 0];
    this.written.clear();
    return this.makeTable();
  }

  /** Each client keeps to rows of its own, so that the order of their writes is known. */
  async write(client: number, clients: number): Promise<void> {
    const id = 1 + client + clients * Math.floor((Math.random() * this.rows) / clients);
    const exists = this.written.has(id) ? this.written.get(id) !== undefined : id <= this.rows;
    const [chance, balance] = [Math.random(), 1 + Math.floor(Math.random() * 1000)];
    if (!exists || chance < 0.2) {
      const fresh = exists ? this.rows + clients + ++this.inserted : id;
      await this.patiently(`INSERT INTO ${this.table} VALUES (${fresh}, ${balance}, '')`);
      this.written.set(fresh, balance);
    } else if (chance < 0.4) {
      await this.patiently(`DELETE FROM ${this.table} WHERE id = ${id}`);
      this.written.set(id, undefined);
    } else {
      await this.patiently(`UPDATE ${this.table} SET balance = ${balance} WHERE id = ${id}`);
      this.written.set(id, balance);
    }
  }
}
