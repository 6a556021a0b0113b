// A database for empty twins, which keeps their names and those of their constraints free. It belongs to one connection.
import type { Session } from "../connection/session.js";
import { holderOf, prefixOf, tryLock } from "../journal/named-locks.js";
import { definitionOf } from "../tables/describe.js";
import { qualified, quoteName, type TableName } from "../text/quote.js";

export class Scratch {
  readonly database: string;
  private readonly key: string;
  private isMade = false;

  constructor(private readonly session: Session) {
    this.key = `twins${session.id}`;
    this.database = prefixOf(session) + this.key;
  }

  async make(): Promise<void> {
    if (this.isMade) return;
    await tryLock(this.session, this.key);
    await this.session.runAll([
      `DROP DATABASE IF EXISTS ${quoteName(this.database)}`,
      `CREATE DATABASE ${quoteName(this.database)}`,
    ]);
    this.isMade = true;
  }

  /** With no foreign keys. LIKE keeps what SHOW CREATE does not print, but on MySQL it renames the checks. */
  async copyDefinition(table: TableName, name: string): Promise<TableName> {
    const { session } = this;
    const twin = { database: this.database, name };
    await this.make();
    await session.run(`CREATE TABLE ${qualified(twin)} LIKE ${qualified(table)}`);
    const { checks = [] } = session.dialect.isMariadb ? {} : (await definitionOf(session, table))!;
    if (checks.length === 0) return twin;
    const renamed = (await definitionOf(session, twin))!.checks;
    for (const clauses of [
      renamed.map((check) => `DROP CHECK ${quoteName(check.name)}`),
      checks.map(({ line }) => `ADD ${line}`),
    ])
      await session.run(`ALTER TABLE ${qualified(twin)} ${clauses.join(", ")}`);
    return twin;
  }

  async remove(): Promise<void> {
    if (this.isMade && !this.session.isBroken) await this.session.run(`DROP DATABASE ${quoteName(this.database)}`);
    this.isMade = false;
  }
}

/** Those whose connection has gone. */
export async function abandonedScratches(session: Session): Promise<string[]> {
  const prefix = prefixOf(session);
  const names = (await session.query<object>(`SHOW DATABASES LIKE '${prefix}twins%'`)).map((row) =>
    String(Object.values(row)[0]),
  );
  const abandoned = [];
  for (const name of names)
    if ((await holderOf(session, name.slice(prefix.length))) === undefined) abandoned.push(name);
  return abandoned;
}
