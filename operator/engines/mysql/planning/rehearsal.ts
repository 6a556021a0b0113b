// The tables as the statements so far would leave them. Each is an empty twin, made when it is first needed.
import type { Session } from "../connection/session.js";
import type { FileSession, ForeignKey } from "../plan.js";
import { asUser } from "../steps/file-session.js";
import { definitionOf, describe, findTable, type FoundTable, type Table } from "../tables/describe.js";
import { addition } from "../tables/foreign-keys.js";
import { withParents } from "../text/alteration.js";
import { qualified, quoteName, type TableName } from "../text/quote.js";
import type { Words, WrittenName } from "../text/words.js";
import { Scratch } from "./scratch.js";

export interface Known {
  name: TableName;
  /** The real table that it stands for. Left out where a statement makes it. */
  readonly origin?: FoundTable;
  /** What follows the name in its CREATE TABLE, where that can be rehearsed. */
  readonly creation?: { readonly words: Words; readonly file: FileSession } | undefined;
  hasTwin?: boolean;
  /** Whether LIKE gave the twin all of the table's definition. */
  isFaithful?: boolean;
  isAltered?: boolean;
}

/** A table that a statement makes in a way that cannot be rehearsed. */
export class UnknownTable extends Error {}

export function resolved({ database, name }: WrittenName, file: Pick<FileSession, "database">): TableName {
  return { database: database ?? file.database, name };
}

export class Rehearsal {
  readonly scratch: Scratch;
  /** Undefined where there is no such table. */
  private readonly known = new Map<string, Known | undefined>();
  /** What each name in the scratch database stands for. */
  private readonly twins = new Map<string, Pick<Known, "name">>();

  constructor(readonly session: Session) {
    this.scratch = new Scratch(session);
  }

  async find(name: TableName): Promise<Known | undefined> {
    if (!this.known.has(qualified(name))) {
      const origin = await findTable(this.session, name);
      this.known.set(qualified(name), origin && { name: { database: origin.database, name: origin.name }, origin });
    }
    return this.known.get(qualified(name));
  }

  create(name: TableName, creation?: Known["creation"]): void {
    this.known.set(qualified(name), { name, creation });
  }

  async drop(name: TableName): Promise<void> {
    const table = await this.find(name);
    if (table?.hasTwin)
      await this.session.runAll(["SET foreign_key_checks = 0", `DROP TABLE ${qualified(this.twinName(table.name))}`]);
    this.known.set(qualified(name), undefined);
  }

  async rename(from: TableName, to: TableName): Promise<void> {
    const table = await this.find(from);
    if (!table) return;
    const twin = this.twinName(table.name);
    for (const [name, standsFor] of this.twins)
      if (qualified(standsFor.name) === qualified(to)) this.twins.set(name, { name: twin });
    this.twins.set(twin.name, table);
    [table.name, table.isAltered] = [to, true];
    this.known.set(qualified(from), undefined).set(qualified(to), table);
  }

  /** Under the table's own name where that is free, as the server derives other names from it. */
  twinName(table: TableName): TableName {
    let name = [...this.twins].find(([, standsFor]) => qualified(standsFor.name) === qualified(table))?.[0];
    if (name === undefined)
      this.twins.set((name = this.twins.has(table.name) ? `twin_${this.twins.size}` : table.name), { name: table });
    return { database: this.scratch.database, name };
  }

  /** The user's words, with twins in the place of the tables that they refer to. */
  redirected(words: Words, child: TableName): string {
    return withParents(words, (parent) => qualified(this.twinName(resolved(parent, child))));
  }

  /** With foreign_key_checks off, so that a twin needs no parent. */
  asUser<Result>(file: FileSession, task: () => Promise<Result>): Promise<Result> {
    return asUser(this.session, { ...file, database: this.scratch.database }, task, "foreign_key_checks = 0");
  }

  async twinOf(table: Known): Promise<TableName> {
    const { origin, creation } = table;
    const twin = this.twinName(table.name);
    if (table.hasTwin) return twin;
    if (origin) {
      table.isFaithful = await this.copy(origin, twin);
    } else {
      if (!creation) throw new UnknownTable();
      await this.scratch.make();
      await this.asUser(creation.file, () =>
        this.session.run(`CREATE TABLE ${qualified(twin)} ${this.redirected(creation.words, table.name)}`),
      );
    }
    table.hasTwin = true;
    return twin;
  }

  /** Under the real tables' names. */
  async describe(table: Known): Promise<Table> {
    const twin = (await describe(this.session, await this.twinOf(table)))!;
    const real = (key: ForeignKey): ForeignKey => ({
      ...key,
      child: table.name,
      parent: this.twins.get(key.parent.name)?.name ?? key.parent,
    });
    return { ...twin, ...table.name, foreignKeys: twin.foreignKeys.map(real) };
  }

  private async copy(origin: TableName, twin: TableName): Promise<boolean> {
    const { session } = this;
    await this.scratch.copyDefinition(origin, twin.name);
    const [real, made] = [(await definitionOf(session, origin))!, (await definitionOf(session, twin))!];
    if (real.foreignKeys.length > 0) {
      const keys = real.foreignKeys.map((key) => addition({ ...key, parent: this.twinName(key.parent) }));
      await session.runAll(["SET foreign_key_checks = 0", `ALTER TABLE ${qualified(twin)} ${keys.join(", ")}`]);
      // An index that the server made for a key now has the key's name.
      const { indexes } = (await definitionOf(session, twin))!;
      for (const lost of made.indexes.filter(({ name }) => !indexes.some((index) => index.name === name))) {
        const heir = indexes.find(({ columns, kind }) => kind === "KEY" && columns.join() === lost.columns.join());
        if (heir)
          await session.run(
            `ALTER TABLE ${qualified(twin)} RENAME INDEX ${quoteName(heir.name)} TO ${quoteName(lost.name)}`,
          );
      }
    }
    return real.bare === made.bare;
  }
}
