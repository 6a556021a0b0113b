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
import { commandsOf, droppedBy, isSetting, kindOf, nameOf, relationsIn, rollsBack, subjectOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { clashOf, indexSqlFor, workDoneOn } from "./on-copy.js";
import { RelationNames } from "./relation-names.js";
import { findTable, type FoundTable } from "./tables.js";

export interface Copy {
  readonly schema: string;
  /** As the server prints it. */
  readonly name: string;
  readonly table: FoundTable;
  /** The table itself, with what a copy lacks. */
  readonly original: Table;
  readonly decoys: Decoy[];
  /** Of its columns, by number: before any statement renamed them. */
  readonly firstNames: Map<number, string>;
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
  /** A new one, or an old one again. */
  readonly buildsIndex?: boolean;
  /** Set where it reads the table, columns have been renamed, and each could take its first name again. */
  readonly afterUnderFirstNames?: Table | undefined;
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
  private readonly names: RelationNames;
  /** The views that they make, which the rehearsal does not. */
  private readonly views = new Set<string>();
  private readonly prefix = `schemastep_trial_${randomToken(systemClock)}`;

  constructor(readonly session: Session) {
    this.names = new RelationNames(session);
  }

  /** Undefined where the relation does not exist, or was made here. For an index, its table. */
  existing(relation: RangeVar): Promise<FoundTable | undefined> {
    return this.names.find(nameOf(relation));
  }

  /** The table as the statements so far have left its copy. */
  async look(table: FoundTable): Promise<Trial | undefined> {
    const copy = await this.copyOf(table);
    const now = copy && (await describeTable(this.session, copy.name));
    return now && { copy, before: now, after: now, effect: "catalog", parents: new Map() };
  }

  async run(statement: Statement): Promise<Rehearsed> {
    const result = await this.rehearse(statement);
    if (result instanceof ServerError && this.mayLackSomething(statement)) this.isFaithful = false;
    await this.names.follow(statement.node);
    if ("ViewStmt" in statement.node) this.views.add(statement.node.ViewStmt.view!.relname!);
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

  /** A function's body and types cannot be redirected, so they meet the tables as they are, and none of the new views. */
  private mayLackSomething({ node, sql }: Statement): boolean {
    const words = wordsIn(sql);
    const copied = creations.test(kindOf(node)) ? [...this.copies.values()].map(({ table }) => table.name) : [];
    return [...this.views, ...copied].some((name) => words.has(name));
  }

  private async rehearse(statement: Statement): Promise<Rehearsed | ServerError> {
    const { node } = statement;
    const subject = subjectOf(node);
    if (droppedBy(node, "OBJECT_INDEX").length > 0) return this.dropIndexes(node);
    if ("RenameStmt" in node && node.RenameStmt.renameType === "OBJECT_TABLE") {
      // ALTER TABLE can rename an index too.
      if (!(await this.existing(subject!))?.isByIndex) return this.skip();
    } else if (!canRehearse(node)) {
      this.isFaithful &&= leavesSchemaAlone.test(kindOf(node)) && !rollsBack(node);
      return {};
    }
    if (creations.test(kindOf(node))) return this.attempt(() => this.create(statement));

    const copies = new Map<RangeVar, Copy>();
    const names = new Map<RangeVar, string>();
    for (const relation of isSetting(node) ? [] : relationsIn(node)) {
      const table = relation === subject && "CreateStmt" in node ? undefined : await this.existing(relation);
      if (!table && (await this.names.isStale(nameOf(relation)))) return this.refuseStale(relation);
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
      if (copy) {
        const trial = await this.measure(copy, sql, copies);
        for (const { name } of trial.after.indexes) this.names.noteIndex(copy.table, name);
        return { trial };
      }
      const isNew = "CreateStmt" in node && !(await findTable(this.session, nameOf(subject!)));
      await this.session.run(sql);
      // What we set is ours whatever the file says.
      if (isSetting(node)) await apply(this.session, { ...ownSettings, client_encoding: "UTF8" });
      if (isNew) await this.names.noteMade(subject!);
      return {};
    });
  }

  private skip(): Rehearsed {
    this.isFaithful = false;
    return {};
  }

  /** To run the statement would reach the user's own table, and work on all its rows under a lock. */
  private refuseStale({ relname }: RangeVar): ServerError {
    this.isFaithful = false;
    return new ServerError({ code: "42P01", message: `the table that is now ${relname} is dropped or renamed first` });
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
      const table = await this.names.find(quoteName(...parts));
      const copy = table && (await this.copyOf(table));
      if (!copy) this.isFaithful = false;
      else
        await this.attempt(() =>
          this.session.run(`DROP INDEX IF EXISTS ${quoteName(copy.schema, parts.at(-1)!)} CASCADE`),
        );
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
    const copy = { schema, name, table, original, decoys: [], firstNames: new Map<number, string>() };
    this.copies.set(table.oid, copy);
    return copy;
  }

  private async measure(copy: Copy, sql: string, named: ReadonlyMap<RangeVar, Copy>): Promise<Trial> {
    const { session } = this;
    const before = await describeTable(session, copy.name);
    const workBefore = await workDoneOn(session, copy);
    await session.query("SAVEPOINT measuring");
    await session.run(sql);
    const work = await workDoneOn(session, copy);
    const after = await describeTable(session, copy.name);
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
    for (const { number, name } of [...before.columns, ...after.columns]) {
      if (!copy.firstNames.has(number)) copy.firstNames.set(number, name);
    }
    const scanned = work.scans > workBefore.scans;
    return {
      copy,
      before,
      after,
      parents,
      effect: after.file !== before.file ? "rewrite" : scanned ? "scan" : "catalog",
      buildsIndex: work.indexFiles.some((file) => !workBefore.indexFiles.includes(file)),
      afterUnderFirstNames: scanned ? await this.describeUnderFirstNames(copy, after) : undefined,
    };
  }

  private async describeUnderFirstNames(copy: Copy, { columns }: Table): Promise<Table | undefined> {
    const renames = columns.flatMap(({ number, name }) => {
      const first = copy.firstNames.get(number)!;
      return first === name ? [] : `ALTER TABLE ${copy.name} RENAME ${quoteName(name)} TO ${quoteName(first)}`;
    });
    if (renames.length === 0) return undefined;
    const described = await this.attempt(async () => {
      await this.session.query(`SAVEPOINT renaming; ${renames.join("; ")}`);
      const table = await describeTable(this.session, copy.name);
      await this.session.query("ROLLBACK TO renaming");
      return table;
    });
    return described instanceof ServerError ? undefined : described;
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
