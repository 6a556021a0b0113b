import assert from "node:assert/strict";
import { collectRows, type Result } from "../../engines/builtin/node/result.js";
import type { SqlSession } from "../../engines/builtin/node/sql-session.js";
import { SqlError } from "../../mysql-text/sql-error.js";
import { formatValue } from "../../engines/builtin/schema/types/format.js";
import { ConflictError } from "../../engines/builtin/table/errors.js";
import type { History } from "./history.js";
import { expectCurrent, Judge, refusalFor, type Answer } from "./judge.js";
import type { Dml } from "./model/dml.js";
import { holdsText } from "./model/tables.js";
import { refusals } from "./model/workbench.js";
import type { Onlooker, Use } from "./probe.js";
import type { World } from "./world/world.js";

const outcomeUnknown = 1180;
/** What a client may be told in a storm: try again, the store is away, the schema is unconfirmed or has changed. */
const stormCodes = new Set([1213, 1297, 8027, 1412, outcomeUnknown]);

interface Fate {
  applied: boolean;
  /** The client was told that it did not commit. */
  denied: boolean;
}

export async function answerOf(result: Result): Promise<Answer> {
  if (result.kind === "ok") return result.affectedRows;
  const shown = [...result.columns.entries()].filter(([, { name }]) => name !== "serial");
  return (await collectRows(result.rows)).map((row) => {
    const cells = shown.map(([at, { name, type }]) => {
      const text = formatValue(type, row[at], "+00:00");
      return [name, text === null || holdsText(name) ? text : Number(text)];
    });
    return Object.fromEntries(cells);
  });
}

/** One session, whose every answer is held against the model. */
export class Client implements Onlooker {
  use: Use | undefined;
  private judge: Judge;
  private savepoint: Judge | undefined;
  private fate: Fate = { applied: false, denied: false };
  /** A statement that commits by itself, and so before it answers. */
  private alone: Dml | undefined;
  private began = 0;
  private first: { readonly table: string; readonly at: number } | undefined;
  /** It began during a hold, and went on to the held table before its node had seen any transaction do so. */
  private unforeseen = false;

  constructor(
    private readonly world: World,
    private readonly history: History,
    private readonly session: SqlSession,
    /** By table ID, when a client of the same node first used it after another table. */
    private readonly reachedLate: Map<number, number>,
  ) {
    this.judge = new Judge(history);
  }

  get inTransaction() {
    return this.session.inTransaction;
  }

  committing() {
    const { fate, alone, use } = this;
    let { judge } = this;
    return (revision: number) => {
      assert(!fate.applied, "applied twice: a commit");
      assert(!fate.denied, "ghost write: a commit applied after its client was told that it had failed");
      fate.applied = true;
      if (alone) {
        const { answer, next } = judge.run(alone, use!);
        assert(typeof answer !== "string", `wrong answer: ${alone.sql} committed despite ${answer}`);
        judge = next;
      }
      judge.commit(revision);
    };
  }

  async runAlone(dml: Dml) {
    this.reset(dml);
    this.ended(await this.run(dml));
  }

  async begin(sql: string) {
    this.reset(undefined);
    const failure = await this.ask(sql);
    if (failure instanceof SqlError) this.excuse(sql, failure);
  }

  /** Gives the error, if there was one. */
  async run(dml: Dml) {
    const { tally } = this.world;
    this.use = undefined;
    this.first ??= { table: dml.table, at: this.world.scheduler.now };
    const reply = await this.ask(dml.sql);
    const failure = reply instanceof SqlError ? reply : undefined;
    if (dml.table !== this.first.table) this.noteLateUse(failure);
    const ignored = dml.kind === "insert ignore" && reply === 0;
    const answer = failure ? refusalFor(failure.code) : ignored ? refusals.constraint : (reply as Answer);
    if (answer === undefined) {
      this.excuse(dml.sql, failure!, dml.table);
      return failure;
    }
    if (this.world.faultFree) expectCurrent(this.history.at(this.began), dml.table, this.use!.table.version);
    const next = this.judge.check(dml, this.use!, answer);
    if (!next) tally.add("client: refused by a constraint that a change adds or drops");
    else tally.add(typeof answer === "string" ? `client: ${answer}` : `dml: ${dml.kind}`);
    this.judge = next ?? this.judge;
    return failure;
  }

  /** Sets a savepoint, or goes back to the one that is set. */
  async useSavepoint() {
    await this.session.query(this.savepoint ? "ROLLBACK TO here" : "SAVEPOINT here");
    if (this.savepoint) this.world.tally.add("client: rollback to a savepoint");
    this.judge = this.savepoint ??= this.judge;
  }

  async rollBack() {
    this.fate.denied = true;
    await this.session.query("ROLLBACK");
  }

  async commit() {
    const reply = await this.ask("COMMIT");
    const failure = reply instanceof SqlError ? reply : undefined;
    if (failure instanceof ConflictError) {
      assert(this.judge.mayConflict, "false conflict: no other client was in the way");
      this.world.tally.add("client: conflict");
    } else if (failure) {
      this.excuse("COMMIT", failure);
    }
    if (this.fate.applied) this.world.tally.add("client: committed transaction");
    this.ended(failure);
  }

  private noteLateUse(failure: SqlError | undefined) {
    const table = this.use?.table;
    if (table && !this.reachedLate.has(table.id)) this.reachedLate.set(table.id, this.world.scheduler.now);
    if (table ? table.held && this.reachedLate.get(table.id)! >= this.first!.at : failure?.code === 1412)
      this.unforeseen = true;
  }

  private reset(alone: Dml | undefined) {
    this.first = undefined;
    this.unforeseen = false;
    this.judge = new Judge(this.history);
    this.fate = { applied: false, denied: false };
    this.savepoint = undefined;
    this.alone = alone;
    this.began = this.world.memory.revision;
  }

  private ended(failure: SqlError | undefined) {
    const { fate, judge } = this;
    if (!failure) return assert(fate.applied || !judge.changesRows, "lost write: acknowledged, and never applied");
    fate.denied = failure.code !== outcomeUnknown;
    assert(!(fate.denied && fate.applied), `ghost write: a commit applied, and its client got ${failure.message}`);
  }

  private async ask(sql: string): Promise<Answer | SqlError> {
    const reply = await this.session
      .query(sql)
      .then(answerOf)
      .catch((error) => (error instanceof SqlError ? error : Promise.reject(error)));
    if (this.world.log) {
      const { table, transaction } = this.use ?? {};
      const shown = reply instanceof SqlError ? `${reply.code} ${reply.message}` : JSON.stringify(reply);
      this.world.note(`#${this.session.id} v${table?.version} @${transaction?.snapshot} ${sql} -> ${shown}`);
    }
    return reply;
  }

  /** Fails unless a fault explains the error, or the table was not there. */
  private excuse(sql: string, { code, message }: SqlError, table?: string) {
    const { faultFree, tally } = this.world;
    // In a storm a node can be any number of versions behind.
    const moments = this.history.since(faultFree ? this.began : this.history.firstRevision);
    if ([1146, 1049, 1412].includes(code) && moments.some(({ schema }) => !schema.tables.has(table!))) {
      return tally.add("client: no such table");
    }
    if (faultFree && this.unforeseen && [1213, 1412].includes(code))
      return tally.add("client: met a cut-over unforeseen");
    assert(!faultFree && stormCodes.has(code), `failed statement: ${sql}: ${code} ${message}`);
    tally.add(`client: error ${code} in a storm`);
  }
}
