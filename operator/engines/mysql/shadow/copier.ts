// Writes the copy. In any one snapshot, it equals the converted table on every copied key that is not in the log.
import { errorAt } from "../../server/place.js";
import { codes, failedWith, refusal } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { Shadow } from "../plan.js";
import { type Chunk, keyList, rowsOf, within } from "../rows/key-ranges.js";
import { findTable } from "../tables/describe.js";
import { printable } from "../tables/foreign-keys.js";
import { qualified, quoteName, shown } from "../text/quote.js";
import {
  copyOf,
  distinctKeys,
  insertion,
  inUsersWords,
  isCopyOf,
  keyIn,
  logColumns,
  loggedKey,
  logOf,
  sameKey,
} from "./names.js";
import { copying } from "./stand-ins.js";

export const drainRows = 5000;

/** For the table, the copy and the log. LOCK TABLES refuses an alias that is also the name of a table which it locks. */
const [s, n, x] = ["schemastep_s", "schemastep_n", "schemastep_x"];

/** A duplicate may be a value that has moved between rows. Only a careful try can tell. */
export class DoubtfulDuplicate extends Error {}

export class Copier {
  /** As SQL names them. */
  readonly copy: string;
  readonly log: string;
  private readonly taken: string;

  private constructor(
    readonly session: Session,
    readonly shadow: Shadow,
  ) {
    [this.copy, this.log] = [qualified(copyOf(shadow)), qualified(logOf(shadow))];
    this.taken = qualified({ database: shadow.table.database, name: `${shadow.prefix}taken` });
  }

  /** The session is then its own. With checks off, nothing that it deletes cascades. */
  static async open(session: Session, shadow: Shadow): Promise<Copier> {
    const copier = new Copier(session, shadow);
    await copier.settle();
    await session.run(
      `CREATE TEMPORARY TABLE IF NOT EXISTS ${copier.taken} (seq bigint unsigned PRIMARY KEY, ${logColumns(shadow)}) ENGINE=InnoDB`,
    );
    return copier;
  }

  async settle(): Promise<void> {
    await this.session.run(`SET ${this.shadow.settings}, foreign_key_checks = 0, ${copying} = 1`);
  }

  /** Under LOCK TABLES a table is known only by the alias that it was locked with. These are those of `drain`. */
  get aliases(): string[] {
    return [`${qualified(this.shadow.table)} AS ${s} READ`, `${this.copy} AS ${n} WRITE`, `${this.log} AS ${x} WRITE`];
  }

  /** That the table's row is in the log. */
  get isLogged(): string {
    return this.isLoggedAs("s");
  }

  /**
   * A careful try first takes every logged key out of the copy, and leaves out the rows that are logged meanwhile. All
   * that is then in the copy was in the table at one moment, so a duplicate is real. Nobody else may write the copy.
   */
  async copyChunk(chunk: Chunk, isCareful: boolean): Promise<void> {
    if (isCareful) await this.evict("");
    await this.insert(rowsOf(this.shadow, s), within(this.shadow, chunk, s), isCareful);
  }

  /** Reads the rows of the log's first keys again. Only once all ranges are copied. Gives how many entries it took. */
  async drain(): Promise<number> {
    const { session, shadow, taken } = this;
    const round = (isCareful: boolean): Promise<number> =>
      session.transaction(async () => {
        const entries = await this.evict(isCareful ? "" : `ORDER BY seq LIMIT ${drainRows}`);
        if (entries === 0) return 0;
        // Exactly those that were read, as entries commit out of order.
        await session.run(
          `DELETE ${x} FROM ${taken} l STRAIGHT_JOIN ${this.log} ${x} FORCE INDEX (PRIMARY) ON ${x}.seq = l.seq`,
        );
        const rows = `${distinctKeys(shadow, taken)} STRAIGHT_JOIN ${rowsOf(shadow, s)}`;
        await this.insert(
          rows,
          sameKey(shadow, keyIn(shadow, s), loggedKey(shadow, "l")),
          isCareful,
          findsFalseNulls(session, shadow),
        );
        return entries;
      });
    return round(false).catch((error: unknown) =>
      error instanceof DoubtfulDuplicate ? round(true) : Promise.reject(error as Error),
    );
  }

  async catchUp(): Promise<void> {
    while ((await this.drain()) >= drainRows);
  }

  private isLoggedAs(alias: string): string {
    const { shadow } = this;
    return `EXISTS (SELECT 1 FROM ${this.log} ${x} WHERE ${sameKey(shadow, loggedKey(shadow, x), keyIn(shadow, alias))})`;
  }

  /** Through a table of our own, as a DELETE would lock the log's rows and wait for every open writer. */
  private async evict(limit: string): Promise<number> {
    const { session, shadow, taken } = this;
    await session.run(`DELETE FROM ${taken}`);
    const entries = await session.run(`INSERT INTO ${taken} SELECT * FROM ${this.log} ${x} ${limit}`);
    if (entries > 0)
      await session.run(
        `DELETE ${n} FROM ${taken} l STRAIGHT_JOIN ${this.copy} ${n} ON ${isCopyOf(shadow, loggedKey(shadow, "l"), `${n}.`)}`,
      );
    return entries;
  }

  /** Never IGNORE or REPLACE, which would lose a row without a word. */
  private async insert(rows: string, where: string, isCareful: boolean, rowByRow = false): Promise<void> {
    const { names, values } = insertion(this.shadow, s);
    const from = `FROM ${rows} WHERE ${where}${isCareful ? ` AND NOT ${this.isLoggedAs(s)}` : ""}`;
    const sql = `INSERT INTO ${this.copy} (${names}) SELECT ${values} ${from}`;
    const error = await this.session.run(rowByRow ? this.looping(from) : sql).then(() => undefined, refusal);
    if (!error) return;
    if (failedWith(error, codes.duplicate) && !isCareful) throw new DoubtfulDuplicate();
    const { code, sqlState, message } = error;
    const isOfOneRow = /^2[23]|^0|^HY/.test(sqlState) && !failedWith(error, codes.duplicate);
    // A loop leaves the rows before the bad one in the copy, where halving would meet them.
    const key = isOfOneRow && !rowByRow ? await this.culprit(sql, from) : undefined;
    const row =
      key === undefined ? "" : `, in the row with (${this.shadow.key.map(({ name }) => name).join(", ")}) = (${key})`;
    throw errorAt(
      this.shadow.place,
      sqlState,
      inUsersWords(this.shadow, message).replace(/ at row \d+$/, "") + row,
      undefined,
      code,
    );
  }

  private looping(from: string): string {
    const read = this.shadow.columns.map((column) => `${s}.${quoteName(column.from)}`).join(", ");
    const { names, values } = insertion(this.shadow, "schemastep_row");
    return `BEGIN NOT ATOMIC FOR schemastep_row IN (SELECT ${read} ${from}) DO
      INSERT INTO ${this.copy} (${names}) VALUES (${values}); END FOR; END`;
  }

  /** The key of the first row that fails, found by halving. */
  private async culprit(sql: string, from: string): Promise<string | undefined> {
    const { session, shadow } = this;
    const order = `ORDER BY ${keyList(shadow, "", s)}`;
    let [fits, fails] = [0, (await session.value<number>(`SELECT count(*) ${from}`))!];
    await session.run("SAVEPOINT halving");
    while (fails - fits > 1) {
      const rows = Math.floor((fits + fails) / 2);
      if (await session.run(`${sql} ${order} LIMIT ${rows}`).then(() => undefined, refusal)) fails = rows;
      else fits = rows;
      await session.run("ROLLBACK TO halving");
    }
    return session.value<string>(`SELECT ${shownKey(shadow, s)} ${from} ${order} LIMIT ${fits}, 1`);
  }
}

/** These two releases do so in an INSERT … SELECT into a table with a BEFORE trigger, as the copy is at its swap (MDEV-36026). */
function findsFalseNulls({ dialect }: Session, { userTriggers }: Shadow): boolean {
  const isAffected = dialect.isMariadb && [10_11_11, 11_04_05].includes(dialect.version);
  return isAffected && userTriggers.some(({ when }) => when.startsWith("BEFORE"));
}

export function shownKey(shadow: Shadow, alias = "s"): string {
  return `CONCAT_WS(', ', ${keyIn(shadow, alias).map(printable).join(", ")})`;
}

/** Says how much room is left, and fails the change once there is none. */
export async function checkLog(session: Session, shadow: Shadow): Promise<string> {
  const { bytes = 0 } = (await findTable(session, logOf(shadow))) ?? {};
  const mebibytes = (size: number): string => `${Math.round(size / 2 ** 20)} MiB`;
  const cap = mebibytes(shadow.logCapBytes);
  if (bytes <= shadow.logCapBytes)
    return `Clients' writes are logged meanwhile: ${mebibytes(bytes)} so far. At ${cap} the change rolls back.`;
  throw errorAt(
    shadow.place,
    "53400",
    `The log of writes to ${shown(shadow.table)} has passed its cap of ${cap}. Retry when it can run without a long pause`,
  );
}
