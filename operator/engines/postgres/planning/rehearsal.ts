// Asks the server what statements would do, by running them on empty copies in a transaction that is rolled back.
import type { Node, RangeVar } from "libpg-query";
import { randomToken, systemClock } from "../../../change/clock.js";
import { isPassing, ServerError } from "../connection/failures.js";
import { apply, ownSettings } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { Decoy } from "../plan.js";
import { decoySql } from "../shadow/definition.js";
import { describeTable, type Table } from "../shadow/describe.js";
import { makeEmptyCopy } from "../shadow/make-shadow.js";
import { copyOf } from "../shadow/names.js";
import { isAboutHangers, namesDefinedBy, namesFreedBy } from "../text/effects.js";
import { quoteName } from "../text/quote.js";
import { redirect } from "../text/splice.js";
import type { Statement } from "../text/statements.js";
import { commandsOf, droppedBy, isSetting, kindOf, nameOf, relationsIn, subjectOf } from "../text/tree.js";
import { clashOf, indexSqlFor } from "./on-copy.js";
import { findTable, type FoundTable } from "./tables.js";

export interface Copy {
  readonly schema: string;
  /** As the server prints it. */
  readonly name: string;
  readonly table: FoundTable;
  /** The table itself, with what a copy lacks. */
  readonly original: Table;
  readonly decoys: Decoy[];
}

/** The table that a foreign key of the copy refers to. */
export interface Parent {
  readonly copy: Copy;
  readonly now: Table;
  /** As the change names it by then. */
  readonly name: string;
}

export interface Trial {
  /** The statement's subject. */
  readonly copy: Copy;
  readonly before: Table;
  readonly after: Table;
  readonly effect: "catalog" | "scan" | "rewrite";
  /** By their copy's name. */
  readonly parents: ReadonlyMap<string, Parent>;
}

export interface Rehearsed {
  /** Where the statement is about an existing table. */
  readonly trial?: Trial;
  /** Where it makes a type, function or the like: what drops that again. */
  readonly dropSql?: string | undefined;
  readonly error?: ServerError;
}

/** These change nothing of the user's for longer than the rehearsal, so they can run as they are. */
const creations = /^(Create(Enum|Domain|Seq|Range|Function|Schema|Extension)|CompositeType|Define)Stmt$/;
const faithfulCommands =
  /^AT_(AddColumn|AlterColumnType|DropColumn|ColumnDefault|SetNotNull|DropNotNull|(Add|Drop|Validate)Constraint)$/;
const leavesSchemaAlone = /^(Insert|Update|Delete|Merge|Comment|Grant|Transaction|View|Cluster|Reindex|Vacuum)Stmt$/;

export class Rehearsal {
  /** Whether every statement so far has had its effect here, so that an error here would be one for real. */
  isFaithful = true;
  readonly earlier: Statement[] = [];
  /** The names that they have dropped or renamed. */
  readonly freed = new Set<string>();
  private readonly copies = new Map<number, Copy>();
  /** Tables that were made here, and those that have lost their name. */
  private readonly hidden = new Set<number>();
  private readonly renamed = new Map<string, FoundTable>();
  private readonly prefix = `schemastep_trial_${randomToken(systemClock)}`;

  constructor(readonly session: Session) {}

  /** Undefined where the relation does not exist, or was made here. For an index, its table. */
  async existing(relation: RangeVar): Promise<FoundTable | undefined> {
    const table = await findTable(this.session, nameOf(relation));
    return table && !this.hidden.has(table.oid) ? table : this.renamed.get(nameOf(relation));
  }

  /** The table as the statements so far have left its copy. */
  async look(table: FoundTable): Promise<Trial | undefined> {
    const copy = await this.copyOf(table);
    const now = copy && (await describeTable(this.session, copy.name));
    return now && { copy, before: now, after: now, effect: "catalog", parents: new Map() };
  }

  async run(statement: Statement): Promise<Rehearsed> {
    const result = await this.rehearse(statement);
    this.earlier.push(statement);
    for (const name of namesFreedBy(statement.node)) this.freed.add(name);
    return result instanceof ServerError ? { error: result } : result;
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

  private async rehearse(statement: Statement): Promise<Rehearsed | ServerError> {
    const { node } = statement;
    const subject = subjectOf(node);
    if (droppedBy(node, "OBJECT_INDEX").length > 0) return this.dropIndexes(node);
    if ("RenameStmt" in node && node.RenameStmt.renameType === "OBJECT_TABLE") {
      const table = await this.existing(subject!);
      if (table && !table.isByIndex) {
        this.hidden.add(table.oid);
        this.renamed.delete(nameOf(subject!));
        this.renamed.set(nameOf({ ...subject, relname: node.RenameStmt.newname! }), table);
      }
      if (!table?.isByIndex) return this.skip();
    } else if (!canRehearse(node)) {
      this.isFaithful &&= leavesSchemaAlone.test(kindOf(node));
      return {};
    }
    if (creations.test(kindOf(node))) return this.attempt(() => this.create(statement));

    const copies = new Map<RangeVar, Copy>();
    const names = new Map<RangeVar, string>();
    for (const relation of isSetting(node) ? [] : relationsIn(node)) {
      const table = relation === subject && "CreateStmt" in node ? undefined : await this.existing(relation);
      if (!table) continue;
      const copy = !table.isByIndex || "RenameStmt" in node ? await this.copyOf(table) : undefined;
      if (!copy) return this.skip();
      copies.set(relation, copy);
      names.set(relation, table.isByIndex ? quoteName(copy.schema, relation.relname!) : copy.name);
    }
    if (commandsOf(node).some(({ subtype }) => !faithfulCommands.test(subtype!))) this.isFaithful = false;

    const copy = subject && copies.get(subject);
    const sql =
      "IndexStmt" in node
        ? indexSqlFor(statement, copy?.name ?? nameOf(subject!))
        : redirect(statement, (relation) => names.get(relation));
    return this.attempt(async () => {
      if (copy) return { trial: await this.measure(copy, sql, copies) };
      const isNew = "CreateStmt" in node && !(await findTable(this.session, nameOf(subject!)));
      await this.session.run(sql);
      // What we set is ours whatever the file says.
      if (isSetting(node)) await apply(this.session, { ...ownSettings, client_encoding: "UTF8" });
      if (isNew) this.hidden.add((await findTable(this.session, nameOf(subject!)))?.oid ?? 0);
      return {};
    });
  }

  private skip(): Rehearsed {
    this.isFaithful = false;
    return {};
  }

  private async create({ node, sql }: Statement): Promise<Rehearsed> {
    const named = (): Promise<{ sql: string }[]> =>
      this.session.query(
        `SELECT format('DROP %s IF EXISTS %s', type, identity) AS sql FROM (
           SELECT 1 AS rank, tableoid, oid FROM pg_extension WHERE extname = $1
           UNION ALL SELECT 2, tableoid, oid FROM pg_type WHERE typname = $1
           UNION ALL SELECT 3, tableoid, oid FROM pg_proc WHERE proname = $1
           UNION ALL SELECT 3, tableoid, oid FROM pg_class WHERE relname = $1 AND relkind = 'S'
           UNION ALL SELECT 3, tableoid, oid FROM pg_collation WHERE collname = $1
           UNION ALL SELECT 3, tableoid, oid FROM pg_namespace WHERE nspname = $1
         ) found, pg_identify_object(tableoid, oid, 0) ORDER BY rank`,
        namesDefinedBy(node),
      );
    const before = new Set((await named()).map((found) => found.sql));
    await this.session.run(sql);
    return { dropSql: (await named()).find((found) => !before.has(found.sql))?.sql };
  }

  private async dropIndexes(node: Node): Promise<Rehearsed> {
    for (const parts of droppedBy(node, "OBJECT_INDEX")) {
      const table = await findTable(this.session, quoteName(...parts));
      const own = table && !this.hidden.has(table.oid) ? await this.copyOf(table) : undefined;
      this.isFaithful &&= own !== undefined;
      // Where the table has none of that name, an earlier statement may have made it.
      for (const { schema } of table ? [own ?? []].flat() : this.copies.values()) {
        await this.attempt(() => this.session.run(`DROP INDEX IF EXISTS ${quoteName(schema, parts.at(-1)!)} CASCADE`));
      }
    }
    return {};
  }

  private async copyOf(table: FoundTable): Promise<Copy | undefined> {
    if (this.copies.has(table.oid) || !"rp".includes(table.kind)) return this.copies.get(table.oid);
    this.isFaithful &&= table.kind === "r";
    const schema = `${this.prefix}_${this.copies.size}`;
    const original = await this.attempt(() => makeEmptyCopy(this.session, table, schema));
    if (original instanceof ServerError) return undefined;
    const { qualifiedName: name } = await describeTable(this.session, copyOf({ schema, table }));
    const copy = { schema, name, table, original, decoys: [] };
    this.copies.set(table.oid, copy);
    return copy;
  }

  private async measure(copy: Copy, sql: string, named: ReadonlyMap<RangeVar, Copy>): Promise<Trial> {
    const { session } = this;
    const scansOf = async (): Promise<number> =>
      (await session.one<{ scans: number }>("SELECT pg_stat_get_xact_numscans($1::regclass) AS scans", [copy.name]))
        .scans;
    const [before, scans] = [await describeTable(session, copy.name), await scansOf()];
    await session.query("SAVEPOINT measuring");
    await session.run(sql);
    const [scanned, after] = [(await scansOf()) > scans, await describeTable(session, copy.name)];
    const decoy = await clashOf(session, copy, before, after, this.freed);
    if (decoy) {
      await session.query(`ROLLBACK TO measuring; ${decoySql(decoy, copy.schema, copy.decoys.length)}`);
      const trial = await this.measure({ ...copy, decoys: [...copy.decoys, decoy] }, sql, named);
      copy.decoys.splice(0, Infinity, ...trial.copy.decoys);
      return { ...trial, copy };
    }

    const parents = new Map<string, Parent>();
    for (const parent of this.copies.values()) {
      if (!after.foreignKeys.some((key) => key.parent === parent.name)) continue;
      const [relation] = [...named].find(([, one]) => one.name === parent.name) ?? [];
      const name = relation ? nameOf(relation) : parent.original.qualifiedName;
      parents.set(parent.name, { copy: parent, name, now: await describeTable(session, parent.name) });
    }
    const effect = after.file !== before.file ? "rewrite" : scanned ? "scan" : "catalog";
    return { copy, before, after, effect, parents };
  }
}

/** Only what can be wholly turned away from the user's tables. */
function canRehearse(node: Node): boolean {
  if ("AlterTableStmt" in node) {
    const isTable = node.AlterTableStmt.objtype === "OBJECT_TABLE" && !isAboutHangers(node);
    return isTable && commandsOf(node).every(({ subtype }) => !/Partition|Inherit|Of$|Owner/.test(subtype!));
  }
  if ("RenameStmt" in node) return /^OBJECT_(COLUMN|TABCONSTRAINT|INDEX)$/.test(node.RenameStmt.renameType!);
  if ("CreateStmt" in node) return !node.CreateStmt.inhRelations;
  if ("CreateSchemaStmt" in node) return !node.CreateSchemaStmt.schemaElts;
  if ("CreateFunctionStmt" in node) return !node.CreateFunctionStmt.sql_body;
  if ("CreateSeqStmt" in node) return !JSON.stringify(node).includes('"owned_by"');
  if ("DefineStmt" in node) return node.DefineStmt.kind === "OBJECT_COLLATION";
  return "IndexStmt" in node || isSetting(node) || creations.test(kindOf(node));
}
