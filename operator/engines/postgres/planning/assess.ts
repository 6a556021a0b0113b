// Finds each statement's way: as written, through the server's own online form, through a copy, or none.
import type { IndexStmt } from "libpg-query";
import { ServerError } from "../connection/failures.js";
import type { Settings } from "../connection/pool.js";
import { qualified } from "../shadow/names.js";
import { keyObstacles, obstaclesOf } from "../shadow/obstacles.js";
import { createIndexSql } from "../steps/index-build.js";
import { errorAt } from "../text/place.js";
import { quoteName } from "../text/quote.js";
import { indexTail } from "../text/splice.js";
import type { Statement } from "../text/statements.js";
import {
  addsPlainColumn,
  commandsOf,
  droppedBy,
  kindOf,
  nameOf,
  relationsIn,
  saysConcurrently,
  subjectOf,
} from "../text/tree.js";
import type { Rehearsal, Trial } from "./rehearsal.js";
import { currentSettings } from "./settings.js";
import type { FoundTable } from "./tables.js";

export type Way =
  | { readonly kind: "asWritten" }
  /** `name` is unknown where the statement gives none and could not be tried. */
  | { readonly kind: "index"; readonly name: string | undefined; readonly settings: Settings }
  | { readonly kind: "shadow"; readonly settings: Settings }
  | { readonly kind: "blocking"; readonly why: string };

export interface Assessment {
  readonly statement: Statement;
  readonly way: Way;
  /** Its subject, if that was there before the change. */
  readonly table?: FoundTable | undefined;
  readonly trial?: Trial | undefined;
  /** What it would fail with. */
  readonly error?: ServerError | undefined;
  /** Whether the server has seen it, so that the lack of an error means something. */
  readonly wasTried: boolean;
}

const asWritten: Way = { kind: "asWritten" };
const wholeTableWork = /^(Cluster|Reindex|RefreshMatView)Stmt$/;
const shadowCommands = /^AT_(AlterColumnType|AddColumn|ColumnDefault|SetNotNull|DropNotNull)$/;

/** Takes one change's statements in order, each against what those before it will have made. */
export class Assessor {
  private readonly earlier: Statement[] = [];

  constructor(
    private readonly rehearsal: Rehearsal,
    private readonly directBelowBytes: number,
  ) {}

  /** Whether it is worth a rehearsal: on small tables everything runs as written. */
  async mayBeLong({ node }: Statement): Promise<boolean> {
    if ("IndexStmt" in node && saysConcurrently(node)) return true;
    const subject = subjectOf(node);
    if (!subject || !("IndexStmt" in node || "AlterTableStmt" in node || wholeTableWork.test(kindOf(node))))
      return false;
    return this.isLarge(await this.rehearsal.existing(subject));
  }

  /** For a statement that has run already. */
  pass(statement: Statement): void {
    this.earlier.push(statement);
  }

  async assess(statement: Statement): Promise<Assessment> {
    const { rehearsal } = this;
    const { node } = statement;
    const subject = subjectOf(node);
    const table =
      subject && !this.isMadeHere(nameOf(subject)) && !("CreateStmt" in node)
        ? await rehearsal.existing(subject)
        : undefined;
    const index = "IndexStmt" in node ? node.IndexStmt : undefined;
    const isTaken = index && table ? await this.isNameTaken(statement, index, table) : false;
    // Unless the name is why it would fail, the copy's own index of that name must not be.
    const trialName =
      index?.idxname === undefined ? "" : quoteName(isTaken ? index.idxname : `schemastep_${this.earlier.length}`);
    const reword = (copy: string): string =>
      createIndexSql({ unique: !!index?.unique, tail: indexTail(statement) }, trialName, copy);

    const isSkipped = (isTaken && index?.if_not_exists) || (index?.concurrent && !table);
    const result = isSkipped ? undefined : await rehearsal.run(statement, index && reword);
    const [trial, failure] = result instanceof ServerError ? [undefined, result] : [result, undefined];
    const error = rehearsal.isFaithful ? failure : undefined;
    const found = { statement, table, trial, error, wasTried: rehearsal.isFaithful && (trial !== undefined || !table) };
    if (failure) rehearsal.isFaithful = false;
    const way = error || isTaken ? asWritten : await this.wayOf(statement, table, trial);
    this.earlier.push(statement);
    return { ...found, way };
  }

  private async wayOf(statement: Statement, table: FoundTable | undefined, trial: Trial | undefined): Promise<Way> {
    const { node } = statement;
    const { session } = this.rehearsal;
    if (!table || !(this.isLarge(table) || ("IndexStmt" in node && saysConcurrently(node)))) return asWritten;
    const name = `${table.schema}.${table.name}`;
    if ("IndexStmt" in node) {
      if (table.kind === "p") {
        if (node.IndexStmt.relation?.inh !== true) return asWritten;
        return { kind: "blocking", why: `${name} is partitioned, and the server builds no such index concurrently` };
      }
      const built = trial?.after.indexes.find(({ name }) => !trial.before.indexes.some((old) => old.name === name));
      return { kind: "index", name: node.IndexStmt.idxname ?? built?.name, settings: await currentSettings(session) };
    }
    if (wholeTableWork.test(kindOf(node)))
      return { kind: "blocking", why: `it goes through all of ${name} under a lock` };
    if (
      !trial ||
      trial.effect === "catalog" ||
      commandsOf(node).every(({ subtype }) => subtype === "AT_ValidateConstraint")
    )
      return asWritten;

    // On a table with rows it fails at the first, and there is no scan to wait for.
    if (trial.effect === "scan" && commandsOf(node).every(addsPlainColumn)) return asWritten;
    const changesType = commandsOf(node).some(({ subtype }) => subtype === "AT_AlterColumnType");
    if (trial.effect === "scan" && !changesType)
      return { kind: "blocking", why: `it reads all of ${name} under a lock` };
    const obstacles = [...clauseObstacles(statement, trial), ...(await obstaclesOf(session, qualified(table)))];
    if (obstacles.length === 0) return { kind: "shadow", settings: await currentSettings(session) };
    return {
      kind: "blocking",
      why: `it rewrites ${name}, which cannot be done on a copy, as ${obstacles.slice(0, 5).join("; ")}`,
    };
  }

  private isLarge(table: FoundTable | undefined): boolean {
    return table !== undefined && table.bytes >= this.directBelowBytes;
  }

  /** No client knows such a table yet, whatever had its name before. */
  private isMadeHere(name: string): boolean {
    return this.earlier.some(
      ({ node }) => "CreateStmt" in node && !node.CreateStmt.if_not_exists && nameOf(subjectOf(node)!) === name,
    );
  }

  private async isNameTaken(
    { place }: Statement,
    { idxname, if_not_exists }: IndexStmt,
    table: FoundTable,
  ): Promise<boolean> {
    const isDropped = this.earlier.some(({ node }) =>
      droppedBy(node, "OBJECT_INDEX").some((parts) => parts.at(-1) === idxname),
    );
    if (idxname === undefined || isDropped) return false;
    const [holder] = await this.rehearsal.session.query<{ valid: boolean | null }>(
      "SELECT indisvalid OR relkind = 'I' AS valid FROM pg_class c LEFT JOIN pg_index ON indexrelid = c.oid WHERE c.oid = to_regclass($1)",
      [quoteName(table.schema, idxname)],
    );
    if (holder?.valid !== false || !if_not_exists) return holder !== undefined;
    const remedy = "It serves no query. Drop it first, in this change or by hand.";
    throw errorAt(
      place,
      "42P07",
      `Index ${idxname} exists, but is invalid, as after a build that broke off. ${remedy}`,
    );
  }
}

function clauseObstacles({ node }: Statement, { copy, before, after }: Trial): string[] {
  const commands = commandsOf(node);
  const isOld = (name: string | undefined): boolean => before.columns.some((column) => column.name === name);
  const fits = commands.every(
    ({ subtype, name }) => shadowCommands.test(subtype!) && (subtype === "AT_AddColumn" || isOld(name)),
  );
  if (!fits || relationsIn(node).length > 1) return ["it has clauses that belong in a statement of their own"];
  const computed = commands.flatMap(({ name, def }) => {
    const using = def && "ColumnDef" in def ? def.ColumnDef.raw_default : undefined;
    const cast = using && "TypeCast" in using ? using.TypeCast : undefined;
    const wordsOf = (tree: unknown): string =>
      JSON.stringify(tree, (key, value: unknown) => (key === "location" ? 0 : value));
    const isPlainCast =
      wordsOf(cast?.arg) === wordsOf({ ColumnRef: { fields: [{ String: { sval: name } }], location: 0 } }) &&
      !cast?.typeName?.typmods &&
      wordsOf(cast?.typeName) === wordsOf(def && "ColumnDef" in def && def.ColumnDef.typeName);
    return using && !isPlainCast ? name! : [];
  });
  return keyObstacles({ ...before, foreignKeys: copy.original.foreignKeys }, after, new Set(computed));
}
