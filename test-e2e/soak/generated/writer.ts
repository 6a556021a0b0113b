// A client that writes throughout a change, and keeps a record of what the server told it.
import { setTimeout as sleep } from "node:timers/promises";
import type { Chance } from "../../local/differential/chance.js";
import type { Written } from "../judge.js";
import type { Lane } from "../servers/server.js";
import type { Change } from "./change.js";
import type { Table } from "./table.js";
import { generateAddition, generateWrite, type Write } from "./writes.js";

/** So that a slow machine cannot keep a copy from catching up. */
const mostTransactions = 60;
const mostStatementsBetween = 36;

export class Writer {
  readonly record: Written[] = [];
  private original: readonly string[];
  private isAfter = false;
  private isStopped = false;
  private rest: { statements: number; end: () => void } | undefined;

  constructor(
    private readonly lane: Lane,
    private readonly number: number,
    private readonly chance: Chance,
    private readonly table: Table,
    private readonly change: Change,
    private readonly onCommit: (kinds: readonly string[]) => void,
  ) {}

  /** Writes are paced by the product's statements, so they spread over the whole change at any speed. */
  pulse(isCritical: boolean) {
    if (this.rest && (--this.rest.statements <= 0 || (isCritical && this.chance.percent(40)))) this.rest.end();
  }

  stop() {
    this.isStopped = true;
    this.rest?.end();
  }

  async open() {
    this.original = await this.columns();
  }

  /** Its last transaction comes after `stop`. */
  async run() {
    while (!this.isStopped) {
      const statements =
        this.record.length < mostTransactions ? this.chance.between(1, mostStatementsBetween) : Infinity;
      await new Promise<void>((end) => (this.rest = { statements, end }));
      this.rest = undefined;
      if (this.record.length < mostTransactions || this.isStopped) await this.transact();
    }
  }

  private async transact() {
    const { chance, lane } = this;
    const client = lane.writers[this.number];
    const writes = chance.times(1, 3, () => this.nextWrite());
    const isBare = writes.length === 1 && writes[0].isTimeless;
    const ending = isBare || chance.percent(85) ? "COMMIT" : "ROLLBACK";
    const [statements, counts, wasAfter] = [[], [], this.isAfter];
    try {
      if (!isBare) await client.query("BEGIN");
      for (const sql of writes.flatMap((write) => write.statements)) {
        statements.push(sql);
        counts.push((await client.query(sql))[0].count);
      }
      if (!isBare) {
        // It holds its lock on the table, so this is the definition under which it wrote.
        await this.look();
        if (chance.percent(30)) await sleep(chance.between(1, 30));
        await client.query(ending);
      }
      this.record.push({ statements, counts, ending, isAfter: this.isAfter });
      if (ending === "COMMIT") this.onCommit(writes.map(({ kind }) => kind));
    } catch (error) {
      await client.query("ROLLBACK");
      await this.look();
      const code = lane.server.codeOf(error);
      // One that straddles the change may have been refused by either definition.
      const isExcused =
        lane.server.passingCodes.includes(code) ||
        (wasAfter !== this.isAfter && lane.server.isRefusal(error)) ||
        (this.change.mayRefuseWrites && /^23/.test(error.sqlState ?? code));
      const refusal = { code, message: error.message, isExcused };
      this.record.push({ statements, counts, ending: "ROLLBACK", isAfter: this.isAfter, refusal });
    }
  }

  private nextWrite(): Write {
    const { chance, change, number } = this;
    if (change.poison && number === 0 && chance.percent(4)) return { kind: "bad values", statements: [change.poison] };
    const generate = change.writersOnlyAdd ? generateAddition : generateWrite;
    return generate(chance, this.isAfter ? change.after : this.table, number);
  }

  /** A change that leaves the old columns as they were commutes with every write. */
  private async look() {
    if (this.isAfter) return;
    const now = await this.columns();
    this.isAfter = this.original.some((column) => !now.includes(column));
  }

  private async columns() {
    return (await this.lane.writers[this.number].query(`SELECT * FROM ${this.table.name} LIMIT 0`))[0].columns;
  }
}
