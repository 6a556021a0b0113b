import { foldName } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { failedWith } from "../../store/store.js";
import { FencedError } from "../../table/errors.js";
import { noteFenceRefusal, unavailablePauseMs } from "./retry.js";
import type { Runtime } from "./runtime.js";
import { SessionTransaction } from "./session-transaction.js";
import type { Settings } from "./settings.js";

/** Which transaction a session's next statement belongs to: BEGIN, COMMIT, savepoints and autocommit. */
export class TransactionControl {
  /** Set by SET TRANSACTION, for one transaction. */
  nextReadOnly: boolean | undefined;
  private current: SessionTransaction | undefined;
  private begun = false;
  private savepoints: { readonly name: string; readonly at: number }[] = [];

  constructor(private readonly runtime: Runtime) {}

  get active(): boolean {
    return this.begun || (this.current?.hasStarted ?? false);
  }

  get readOnly(): boolean | undefined {
    return this.active ? this.current?.mode.readOnly : undefined;
  }

  /** The caller commits and ends one that is not `explicit`. */
  forStatement(settings: Settings): SessionTransaction {
    if (this.current && (this.active || this.savepoints.length > 0)) return this.current;
    const readOnly = this.nextReadOnly ?? settings.readOnly;
    const transaction = new SessionTransaction(this.runtime, { explicit: !settings.autocommit, readOnly });
    if (settings.autocommit) this.nextReadOnly = undefined;
    else this.current = transaction;
    return transaction;
  }

  async begin(readOnly: boolean, withSnapshot: boolean): Promise<void> {
    await this.commit();
    this.current = new SessionTransaction(this.runtime, { explicit: true, readOnly });
    this.begun = true;
    if (withSnapshot) await this.current.startSnapshot();
  }

  /** The transaction is over afterwards, whether or not this throws. */
  async commit(): Promise<void> {
    const rows = this.current?.rows;
    const { committer, cache, clock, load } = this.runtime;
    try {
      for (;;) {
        try {
          const startedAt = clock.now();
          if (await rows?.commit(committer)) load.record(clock.now() - startedAt);
          return;
        } catch (error) {
          if (error instanceof FencedError) await noteFenceRefusal(this.runtime);
          if (!failedWith(error, "unavailable") || !cache.confirmed || !this.current) throw error;
          await clock.sleep(unavailablePauseMs);
        }
      }
    } finally {
      this.rollback();
    }
  }

  rollback(): void {
    this.current?.end();
    this.current = undefined;
    this.begun = false;
    this.nextReadOnly = undefined;
    this.savepoints = [];
  }

  savepoint(name: string, settings: Settings): void {
    if (settings.autocommit && !this.active) return;
    const at = this.forStatement(settings).rows.savepoint();
    this.savepoints = this.savepoints.filter((savepoint) => savepoint.name !== foldName(name));
    this.savepoints.push({ name: foldName(name), at });
  }

  rollbackTo(name: string): void {
    const position = this.positionOf(name);
    this.current?.rows.rollBackTo(this.savepoints[position]!.at);
    this.savepoints.length = position + 1;
  }

  release(name: string): void {
    this.savepoints.length = this.positionOf(name);
  }

  private positionOf(name: string): number {
    const position = this.savepoints.findIndex((savepoint) => savepoint.name === foldName(name));
    if (position < 0) throw new SqlError(1305, "42000", `SAVEPOINT ${name} does not exist`);
    return position;
  }
}
