// Finds each statement's way: as written, through the server's own online form, through a copy, in batches, or none.
import type { IndexStmt, Node } from "libpg-query";
import { errorAt } from "../../server/place.js";
import { ServerError } from "../connection/failures.js";
import type { Settings } from "../connection/pool.js";
import { qualified } from "../shadow/names.js";
import { type Obstacles, obstaclesOf, reasonsIn } from "../shadow/obstacles.js";
import { cascades, isOpaque, relationMadeBy, standsAlone } from "../text/effects.js";
import { quoteName } from "../text/quote.js";
import { rowChangeIn } from "../text/row-changes.js";
import type { Statement } from "../text/statements.js";
import { droppedBy, isSetting, nameOf, relationsIn, settingOf, subjectOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import { convertedIn } from "./additions.js";
import { asWritten, type Assessment, isTried, type Way } from "./assessment.js";
import { validatesLate, wayOfAlter, wayOfUntriedAlter } from "./assess-alter.js";
import { assessRows, type RowPolicy } from "./assess-rows.js";
import { assessScan, scansUnderLock } from "./assess-scans.js";
import { assessUpkeep, isUpkeep } from "./assess-upkeep.js";
import type { Rehearsal, Trial } from "./rehearsal.js";
import { currentSettings } from "./settings.js";
import { findPartitions, findTable, type FoundTable, type IsLarge } from "./tables.js";

/** Takes one change's statements in order, each against what those before it will have made. */
export class Assessor {
  private readonly made = new Set<string>();
  /** The OIDs of the tables that the change has truncated. */
  private readonly emptied = new Set<number>();
  private readonly customSettings: string[] = [];
  private readonly sized = new Set<string>();
  /** The tables with a constraint that is valid on their copy, but will be so for real only after the commit. */
  private readonly validatedLate = new Set<number>();
  private session: Pick<Assessment, "settings" | "role">;

  constructor(
    private readonly rehearsal: Rehearsal,
    private readonly baseSettings: Settings,
    private readonly policy: RowPolicy,
  ) {
    this.session = { settings: baseSettings, role: "none" };
  }

  /** Whether it is worth a rehearsal: on small tables everything runs as written. */
  async mayBeLong({ node }: Statement): Promise<boolean> {
    // A setting can change what a name means.
    if (isUpkeep(node) || scansUnderLock(node) || isSetting(node)) return true;
    if (standsAlone(node) && !("IndexStmt" in node)) return true;
    const subject = "CreateStmt" in node || "InsertStmt" in node ? undefined : subjectOf(node);
    const name = subject ? nameOf(subject) : droppedBy(node, "OBJECT_INDEX").map((parts) => quoteName(...parts))[0];
    if (name === undefined || (this.sized.has(name) && !standsAlone(node))) return false;
    this.sized.add(name);
    const table = await findTable(this.rehearsal.session, name);
    return this.isLarge(table) || wantsOnline(node, table);
  }

  /** Without a rehearsal. */
  untried(statement: Statement): Assessment {
    return { statement, way: asWritten, ...this.session, wasTried: false };
  }

  async assess(statement: Statement): Promise<Assessment> {
    const { rehearsal } = this;
    const { node } = statement;
    const subject = "CreateStmt" in node ? undefined : subjectOf(node);
    const table = subject && !this.made.has(nameOf(subject)) ? await rehearsal.existing(subject) : undefined;
    if (table && "IndexStmt" in node) await this.refuseInvalid(statement, node.IndexStmt, table);
    const isLarge = this.isLarge(table);
    const mayBeCopied = table && isLarge && ("AlterTableStmt" in node || "IndexStmt" in node);
    const obstacles = mayBeCopied ? await obstaclesOf(rehearsal.session, qualified(table)) : undefined;
    const earlier = [...rehearsal.earlier];
    const missing = rehearsal.isFaithful ? await this.missingTable(node) : undefined;

    const { trial, dropSql, error: failure } = await rehearsal.run(statement);
    const refusal = missing ?? (trial && obstacles && refusalOf(statement, trial, obstacles, earlier));
    const error = refusal ?? (rehearsal.isFaithful ? failure : undefined);
    const wasTried = rehearsal.isFaithful && (trial !== undefined || !table);
    if (failure) rehearsal.isFaithful = false;
    await this.note(node);
    const found: Assessment = {
      ...this.session,
      statement,
      way: asWritten,
      table,
      trial,
      dropSql,
      error,
      wasTried,
      freed: new Set(rehearsal.freed),
      obstacles: obstacles && reasonsIn(obstacles, rehearsal.freed),
      views: obstacles?.dependents.flatMap(({ view }) => view ?? []),
      hasStatistics: obstacles?.dependents.some(({ isStatistics }) => isStatistics),
    };
    if (error || (isUpkeep(node) && !standsAlone(node) && this.namesOnlyMade(node))) return found;
    const isLargeTable: IsLarge = (one) => this.isLarge(one);
    if (isUpkeep(node) || (standsAlone(node) && !("IndexStmt" in node)) || droppedBy(node, "OBJECT_INDEX").length > 0)
      return { ...found, way: await assessUpkeep(rehearsal.session, statement, isLargeTable, this.policy) };
    if (scansUnderLock(node)) return { ...found, way: await assessScan(rehearsal, node, isLargeTable) };
    if (!table) return found;
    if (rowChangeIn(node) && !this.emptied.has(table.oid))
      return { ...found, ...(await assessRows(rehearsal, statement, table, this.policy)) };
    if ("IndexStmt" in node && (isLarge || wantsOnline(node, table)))
      return this.assessIndex(found, node.IndexStmt, failure);
    return isLarge && "AlterTableStmt" in node ? { ...found, way: this.wayOfAlter(found, failure) } : found;
  }

  /** DROP TABLE is not rehearsed, but this much can be told. */
  private async missingTable(node: Node): Promise<ServerError | undefined> {
    for (const parts of "DropStmt" in node && !node.DropStmt.missing_ok ? droppedBy(node, "OBJECT_TABLE") : []) {
      if (!(await findTable(this.rehearsal.session, quoteName(...parts))))
        return new ServerError({ code: "42P01", message: `table "${parts.at(-1)}" does not exist` });
    }
    return undefined;
  }

  private async note(node: Node): Promise<void> {
    const made = relationMadeBy(node);
    if (made) this.made.add(made);
    for (const relation of "TruncateStmt" in node ? relationsIn(node) : []) {
      const table = await this.rehearsal.existing(relation);
      // With ONLY, its children keep their rows.
      if (table && (relation.inh === true || !table.hasChildren)) this.emptied.add(table.oid);
    }
    if (!isSetting(node)) return;
    if (settingOf(node)?.includes(".")) this.customSettings.push(settingOf(node)!);
    const { role = "none", ...settings } = await currentSettings(this.rehearsal.session, this.customSettings);
    this.session = { settings: { ...this.baseSettings, ...settings }, role };
  }

  private async assessIndex(
    found: Assessment,
    index: IndexStmt,
    failure: ServerError | undefined,
  ): Promise<Assessment> {
    const { trial, table } = found;
    const { session } = this.rehearsal;
    if (failure) return { ...found, way: { kind: "untried", why: failure.message } };
    const isThere = trial
      ? trial.after.indexes.length === trial.before.indexes.length
      : index.idxname !== undefined &&
        !this.rehearsal.freed.has(index.idxname) &&
        (await findTable(session, quoteName(table!.schema, index.idxname)));
    if (isThere || (table!.kind === "p" && index.relation?.inh !== true)) return found;
    const partitions = table!.kind === "p" ? await findPartitions(session, table!) : undefined;
    return partitions?.length === 0 ? found : { ...found, way: { kind: "index" }, partitions };
  }

  private wayOfAlter(found: Assessment, failure: ServerError | undefined): Way {
    if (!isTried(found)) return wayOfUntriedAlter(found, failure);
    const way = wayOfAlter(found, this.validatedLate.has(found.table.oid));
    if (validatesLate(found, way)) this.validatedLate.add(found.table.oid);
    return way;
  }

  private isLarge(table: FoundTable | undefined): boolean {
    return table !== undefined && table.bytes >= this.policy.directBelowBytes && !this.emptied.has(table.oid);
  }

  /** Whether all that it names is of the change's own making, whatever had those names before. */
  private namesOnlyMade(node: Node): boolean {
    const relations = relationsIn(node);
    return relations.length > 0 && relations.every((relation) => this.made.has(nameOf(relation)));
  }

  private async refuseInvalid(
    { place }: Statement,
    { idxname, if_not_exists }: IndexStmt,
    table: FoundTable,
  ): Promise<void> {
    if (!if_not_exists || this.rehearsal.freed.has(idxname!)) return;
    const invalid = await this.rehearsal.session.query(
      "SELECT FROM pg_class c JOIN pg_index ON indexrelid = c.oid WHERE c.oid = to_regclass($1) AND relkind = 'i' AND NOT indisvalid",
      [quoteName(table.schema, idxname!)],
    );
    if (invalid.length === 0) return;
    const remedy = "It serves no query. Drop it first, in this change or by hand.";
    throw errorAt(
      place,
      "42P07",
      `Index ${idxname} exists, but is invalid, as after a build that broke off. ${remedy}`,
    );
  }
}

/** CONCURRENTLY is taken at its word on a small table too, unless that has no rows to build from. */
function wantsOnline(node: Node, table: FoundTable | undefined): boolean {
  return standsAlone(node) && table !== undefined && table.rows > 0;
}

/** The server refuses to change the type of a column that a view or the like uses. The copy has none of those. */
function refusalOf(
  statement: Statement,
  trial: Trial,
  { dependents }: Obstacles,
  earlier: readonly Statement[],
): ServerError | undefined {
  const numbers = convertedIn(statement, trial).flatMap(
    ({ name }) => trial.copy.original.columns.find((column) => column.name === name)?.number ?? [],
  );
  const users = dependents.filter(({ column }) => numbers.includes(column));
  if (users.length === 0 || earlier.some(({ node }) => cascades(node) || isOpaque(node))) return undefined;
  const mentioned = wordsIn(...earlier.map(({ sql }) => sql));
  const user = users.find(({ name }) => !mentioned.has(name));
  const message = `cannot alter type of a column used by ${user?.description}. Drop that first, and create it again afterwards`;
  return user && new ServerError({ code: "0A000", message });
}
