import type { TableShape } from "../../schema/definitions.js";
import type { Value } from "../../schema/types/value.js";
import { alterClauses } from "../alter-table.js";
import type { AlteredTable, FeedTable } from "../events.js";
import { alterText, fullName } from "../statements.js";
import { duplicatedKey, loosen } from "./looser-keys.js";
import { type MysqlConnection, RefusedError } from "./mysql-connection.js";
import { dropCheckClause, lostCheckWarning, type ReplicaChecks } from "./replica-checks.js";
import { searchesForKeys } from "./row-statements.js";

/**
 * What a replica gives up so as to hold rows that are valid here, where it reads a key or a check differently. One
 * serves one delivery. Nothing is stored: a step that the replica has already taken changes nothing, and the next follows.
 */
export class Concessions {
  private readonly loosened = new Map<number, TableShape>();
  /** These wait for the next ALTER that succeeds. */
  private readonly lostChecks = new Set<string>();
  private readonly warnings = new Map<string, string>();

  constructor(
    private readonly connection: MysqlConnection,
    private readonly checks: ReplicaChecks,
    private readonly warn: (message: string) => void,
  ) {}

  /** Rolls the open transaction back and takes one step, after which it may succeed. Throws the error if none is left. */
  async admitRows(table: FeedTable, rows: readonly (readonly Value[])[], error: RefusedError): Promise<void> {
    const key = duplicatedKey(table.shape, error);
    // The very same value is there only if someone else wrote to the copy.
    for (const search of key ? searchesForKeys(table, key.parts, rows) : []) {
      if ((await this.connection.query(search)).length > 0) throw error;
    }
    await this.connection.query("ROLLBACK");
    const unchanged = { before: table, after: table, sourceIds: new Map() };
    await this.concede(unchanged, error);
    await this.alter(unchanged);
  }

  /** In the end one statement has run, or none, so that a crash leaves nothing half done. */
  async alter(altered: AlteredTable): Promise<void> {
    const { before, after } = altered;
    const shape = this.loosened.get(after.shape.id) ?? after.shape;
    const { main } = alterClauses({ ...altered, after: { ...after, shape } });
    const clauses = [...[...this.lostChecks].map(dropCheckClause), ...main];
    try {
      if (clauses.length > 0) await this.connection.queryLeniently(alterText(before, clauses));
    } catch (error) {
      if (!(error instanceof RefusedError)) throw error;
      await this.concede(altered, error);
      return this.alter(altered);
    }
    for (const warning of this.warnings.values()) this.warn(warning);
    this.warnings.clear();
    this.lostChecks.clear();
  }

  private async concede({ before, after }: AlteredTable, error: RefusedError): Promise<void> {
    const check = await this.checks.violated(before, error);
    if (check !== undefined && !this.lostChecks.has(check)) {
      this.lostChecks.add(check);
      this.warnings.set(`check ${check}`, lostCheckWarning(after, check, error));
      return;
    }
    const shape = this.loosened.get(after.shape.id) ?? after.shape;
    const key = duplicatedKey(shape, error);
    const looser = key && loosen(shape, key);
    if (!looser) throw error;
    this.loosened.set(shape.id, looser.shape);
    const cause = `The sink takes two values of the key ${key.name} of ${fullName(after)} for one`;
    this.warnings.set(`key ${key.name}`, `${cause}, so it ${looser.outcome}: ${error.message}`);
  }
}
