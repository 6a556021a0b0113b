// Asks the server what statements would do, by running them on empty copies in a transaction that is rolled back.
import type { Node, RangeVar } from "libpg-query";
import { randomToken, systemClock } from "../../../change/clock.js";
import { isPassing, ServerError } from "../connection/failures.js";
import { apply, ownSettings } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { describeTable, type Table } from "../shadow/describe.js";
import { makeEmptyCopy } from "../shadow/make-shadow.js";
import { copyOf } from "../shadow/names.js";
import { quoteName } from "../text/quote.js";
import { redirect } from "../text/splice.js";
import type { Statement } from "../text/statements.js";
import { commandsOf, isSetting, kindOf, nameOf, relationsIn, subjectOf } from "../text/tree.js";
import { findTable, type FoundTable } from "./tables.js";

export interface Copy {
  /** Quoted. */
  readonly schema: string;
  readonly name: string;
  /** The table itself, with what a copy lacks. */
  readonly original: Table;
}

export interface Trial {
  /** The statement's subject. */
  readonly copy: Copy;
  readonly before: Table;
  readonly after: Table;
  readonly effect: "catalog" | "scan" | "rewrite";
}

/** These lock and change nothing of the user's, so they can run as they are. */
const creations = /^(Create(Enum|Domain|Seq|Range)|CompositeType)Stmt$/;
const faithfulCommands =
  /^AT_(AddColumn|AlterColumnType|DropColumn|ColumnDefault|SetNotNull|DropNotNull|AddConstraint)$/;
const leavesSchemaAlone = /^(Insert|Update|Delete|Merge|Comment|Grant|Transaction|View)Stmt$/;

export class Rehearsal {
  /** Whether every statement so far has had its effect here, so that an error here would be one for real. */
  isFaithful = true;
  private readonly copies = new Map<number, Copy>();
  private readonly made = new Set<number>();
  private readonly prefix = `schemastep_trial_${randomToken(systemClock)}`;

  constructor(readonly session: Session) {}

  /** Undefined where the relation does not exist, or was made here. */
  async existing(relation: RangeVar | string): Promise<FoundTable | undefined> {
    const table = await findTable(this.session, typeof relation === "string" ? relation : nameOf(relation));
    return table && !this.made.has(table.oid) ? table : undefined;
  }

  /** Gives a trial where the statement is about an existing table. `rewrite` words it for that table's copy. */
  async run(statement: Statement, rewrite?: (copy: string) => string): Promise<Trial | ServerError | undefined> {
    const { node } = statement;
    if (!canRehearse(node)) {
      this.isFaithful &&= leavesSchemaAlone.test(kindOf(node));
      return undefined;
    }
    const subject = subjectOf(node);
    const copies = new Map<RangeVar, Copy>();
    for (const relation of isSetting(node) || creations.test(kindOf(node)) ? [] : relationsIn(node)) {
      const table = relation === subject && "CreateStmt" in node ? undefined : await this.existing(relation);
      if (!table) continue;
      if (table.name !== relation.relname || !"rp".includes(table.kind)) return this.skip();
      this.isFaithful &&= table.kind === "r";
      const copy = await this.copyOf(table);
      if (!copy) return this.skip();
      copies.set(relation, copy);
    }
    if (commandsOf(node).some(({ subtype }) => !faithfulCommands.test(subtype!))) this.isFaithful = false;

    const copy = subject && copies.get(subject);
    const sql = copy && rewrite ? rewrite(copy.name) : redirect(statement, (relation) => copies.get(relation)?.name);
    return this.attempt(async () => {
      if (copy) return this.measure(copy, sql);
      const isNew = "CreateStmt" in node && !(await findTable(this.session, nameOf(subject!)));
      await this.session.run(sql);
      // What we set is ours whatever the file says.
      if (isSetting(node)) await apply(this.session, { ...ownSettings, client_encoding: "UTF8" });
      if (isNew) this.made.add((await findTable(this.session, nameOf(subject!)))?.oid ?? 0);
      return undefined;
    });
  }

  /** A failure leaves the transaction as it was. */
  async attempt<Result>(task: () => Promise<Result>): Promise<Result | ServerError> {
    await this.session.query("SAVEPOINT attempt");
    try {
      const result = await task();
      await this.session.query("RELEASE attempt");
      return result;
    } catch (error) {
      if (!(error instanceof ServerError) || isPassing(error)) throw error;
      await this.session.query("ROLLBACK TO attempt; RELEASE attempt");
      return error;
    }
  }

  private skip(): undefined {
    this.isFaithful = false;
  }

  private async copyOf(table: FoundTable): Promise<Copy | undefined> {
    if (this.copies.has(table.oid)) return this.copies.get(table.oid);
    const schema = `${this.prefix}_${this.copies.size}`;
    const original = await this.attempt(() => makeEmptyCopy(this.session, table, schema));
    if (original instanceof ServerError) return undefined;
    const copy = { schema: quoteName(schema), name: copyOf({ schema, table }), original };
    this.copies.set(table.oid, copy);
    return copy;
  }

  private async measure(copy: Copy, sql: string): Promise<Trial> {
    const { session } = this;
    const scansOf = async (): Promise<number> =>
      (await session.one<{ scans: number }>("SELECT pg_stat_get_xact_numscans($1::regclass) AS scans", [copy.name]))
        .scans;
    const [before, scans] = [await describeTable(session, copy.name), await scansOf()];
    await session.run(sql);
    const [scanned, after] = [(await scansOf()) > scans, await describeTable(session, copy.name)];
    const effect = after.file !== before.file ? "rewrite" : scanned ? "scan" : "catalog";
    return { copy, before, after, effect };
  }
}

/** Only what can be wholly turned away from the user's tables. */
function canRehearse(node: Node): boolean {
  if ("AlterTableStmt" in node) {
    const isTable = node.AlterTableStmt.objtype === "OBJECT_TABLE";
    return isTable && commandsOf(node).every(({ subtype }) => !/Partition|Inherit|Of$|Owner/.test(subtype!));
  }
  if ("RenameStmt" in node) return node.RenameStmt.renameType === "OBJECT_COLUMN";
  if ("CreateStmt" in node) return !node.CreateStmt.inhRelations;
  if ("CreateSchemaStmt" in node) return !node.CreateSchemaStmt.schemaElts;
  if ("CreateFunctionStmt" in node) return !node.CreateFunctionStmt.sql_body;
  if ("CreateSeqStmt" in node) return !JSON.stringify(node).includes('"owned_by"');
  return "IndexStmt" in node || isSetting(node) || creations.test(kindOf(node));
}
