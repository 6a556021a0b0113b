// A replica may refuse a check, or its name. So checks go and come apart from the rest of a change, by what the
// replica is seen to have, which also makes it safe to do twice.
import { checkText } from "../../schema/create-table-text.js";
import { type Check, foldName } from "../../schema/definitions.js";
import { quoteName } from "../../schema/quote.js";
import type { FeedTable } from "../events.js";
import { alterText, fullName, type TableChecks } from "../statements.js";
import { type MysqlConnection, RefusedError } from "./mysql-connection.js";

/** MySQL's and MariaDB's. */
const nameTaken = [3822, 1826];
const checkViolated = 3819;
const longestStem = 52;

export function dropCheckClause(name: string): string {
  return `DROP /*!80016 CHECK */ /*M!100201 CONSTRAINT */ ${quoteName(name)}`;
}

export function lostCheckWarning(table: FeedTable, name: string, { message }: RefusedError): string {
  return `The sink goes without the CHECK ${name} of ${fullName(table)}: ${message}`;
}

export class ReplicaChecks {
  constructor(
    private readonly connection: MysqlConnection,
    private readonly warn: (message: string) => void,
  ) {}

  async drop({ table, checks }: TableChecks): Promise<void> {
    const present = await this.namesInReplica({ table, checks });
    if (present.size > 0)
      await this.connection.queryLeniently(alterText(table, [...present.values()].map(dropCheckClause)));
  }

  async add({ table, checks }: TableChecks): Promise<void> {
    const present = await this.namesInReplica({ table, checks });
    const missing = checks.filter((check) => !present.has(check));
    // MySQL copies the table for each statement.
    if (missing.length > 1 && !(await this.refusalOf(table, missing))) return;
    for (const check of missing) {
      const alias = `${check.name.slice(0, longestStem)}~${table.shape.id}`;
      const first = await this.refusalOf(table, [check]);
      if (!first) continue;
      const last = nameTaken.includes(first.code) ? await this.refusalOf(table, [{ ...check, name: alias }]) : first;
      if (last) this.warn(lostCheckWarning(table, check.name, last));
      else
        this.warn(`The sink calls the CHECK ${check.name} of ${fullName(table)} ${alias}, as its name is taken there.`);
    }
  }

  /** The replica's name for the check that the error is about, if it is one of ours. */
  async violated(table: FeedTable, { code, message }: RefusedError): Promise<string | undefined> {
    if (code !== checkViolated) return undefined;
    const ours = await this.namesInReplica({ table, checks: table.shape.checks });
    return [...ours.values()].find((name) => message.includes(`'${name}'`));
  }

  private async refusalOf(table: FeedTable, checks: readonly Check[]): Promise<RefusedError | undefined> {
    const clauses = checks.map((check) => `ADD ${checkText(check)}`);
    try {
      await this.connection.queryLeniently(alterText(table, clauses));
      return undefined;
    } catch (error) {
      if (error instanceof RefusedError) return error;
      throw error;
    }
  }

  private async namesInReplica({ table, checks }: TableChecks): Promise<Map<Check, string>> {
    if (checks.length === 0) return new Map();
    const text = String((await this.connection.query(`SHOW CREATE TABLE ${fullName(table)}`))[0]?.[1]);
    const names = [...text.matchAll(/^ {2}CONSTRAINT `((?:[^`]|``)+)` CHECK /gm)].map(([, name]) =>
      name!.replaceAll("``", "`"),
    );
    const own = new Set(table.shape.checks.map(({ name }) => foldName(name)));
    const aliases = names.filter((name) => !own.has(foldName(name)));
    const found = checks.flatMap((check): [Check, string][] => {
      const stem = check.name.slice(0, longestStem);
      const name =
        names.find((it) => foldName(it) === foldName(check.name)) ??
        aliases.find((it) => /^(.*)~\d+$/s.exec(it)?.[1] === stem);
      return name === undefined ? [] : [[check, name]];
    });
    return new Map(found);
  }
}
