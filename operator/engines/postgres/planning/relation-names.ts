// What the name of a table or index means after a change's earlier statements, which the catalog has not seen.
import type { Node, RangeVar } from "libpg-query";
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";
import { droppedBy, nameOf, subjectOf } from "../text/tree.js";
import { findTable, type FoundTable } from "./tables.js";

export class RelationNames {
  /** The OIDs of the tables that the rehearsal itself has made. */
  private readonly madeHere = new Set<number>();
  /** Those of the tables that the catalog still lists under a name which they have lost. */
  private readonly gone = new Set<number>();
  private readonly newNames = new Map<string, FoundTable>();

  constructor(private readonly session: Session) {}

  /** The user's table of that quoted name. For an index, its table. */
  async find(name: string): Promise<FoundTable | undefined> {
    const listed = await findTable(this.session, name);
    if (!listed || this.hasLostName(listed)) return this.newNames.get(name);
    return this.madeHere.has(listed.oid) ? undefined : listed;
  }

  /** Whether the server would take it for a table of the user's that is no longer meant. */
  async isStale(name: string): Promise<boolean> {
    const listed = this.gone.size > 0 ? await findTable(this.session, name) : undefined;
    return listed !== undefined && this.hasLostName(listed);
  }

  async noteMade(relation: RangeVar): Promise<void> {
    const table = await findTable(this.session, nameOf(relation));
    if (table) this.madeHere.add(table.oid);
  }

  /** For an index that only the table's copy has. */
  noteIndex(table: FoundTable, name: string): void {
    this.giveName({ ...table, isByIndex: true }, table.schema, name);
  }

  /** Follows a statement that drops, renames or moves tables. */
  async follow(node: Node): Promise<void> {
    for (const parts of droppedBy(node, "OBJECT_TABLE")) await this.takeName(quoteName(...parts));
    if ("RenameStmt" in node && node.RenameStmt.renameType === "OBJECT_TABLE") {
      const subject = subjectOf(node)!;
      const table = await this.takeName(nameOf(subject));
      if (table) this.giveName(table, subject.schemaname ?? table.schema, node.RenameStmt.newname!);
    }
    if ("AlterObjectSchemaStmt" in node && node.AlterObjectSchemaStmt.objectType === "OBJECT_TABLE") {
      const subject = subjectOf(node)!;
      const table = await this.takeName(nameOf(subject));
      if (table) this.giveName(table, node.AlterObjectSchemaStmt.newschema!, subject.relname!);
    }
  }

  private hasLostName({ oid, isByIndex }: FoundTable): boolean {
    return this.gone.has(oid) && !isByIndex;
  }

  private async takeName(name: string): Promise<FoundTable | undefined> {
    const table = await this.find(name);
    if (!table || table.isByIndex) return undefined;
    this.gone.add(table.oid);
    for (const [newName, { oid, isByIndex }] of this.newNames) {
      if (oid === table.oid && !isByIndex) this.newNames.delete(newName);
    }
    return table;
  }

  /** A file may name it with its schema in one statement, and without in the next. */
  private giveName(table: FoundTable, schema: string, name: string): void {
    this.newNames.set(quoteName(schema, name), table).set(quoteName(name), table);
  }
}
