// Random DDL and DML on one table. The generator keeps just enough of the schema to write statements that make sense.
import type { Chance } from "./chance.js";
import { comparesAlike, modifiesAlike } from "./known-differences.js";
import type { Expectation, Pair } from "./pair.js";
import { isLarge, type SampleType, sampleTypes } from "./types.js";

interface Column {
  readonly name: string;
  readonly type: SampleType;
}

/** `id` is the primary key or a plain column, and is never altered; it gives rows an order. */
interface Shape {
  readonly columns: readonly Column[];
  readonly indexes: readonly { readonly name: string; readonly columns: readonly string[] }[];
  readonly checks: readonly { readonly name: string; readonly column: string }[];
}

/** One clause of ALTER TABLE, the column or index that it is about, and what it does to the shape. */
interface Clause {
  readonly sql: string;
  readonly subjects: readonly string[];
  apply(shape: Shape): Shape;
}

const usableTypes = sampleTypes.filter(({ family }) => family !== "json");

export class Workload {
  private shape: Shape = { columns: [], indexes: [], checks: [] };
  private names = 0;
  private readonly history: string[] = [];

  constructor(
    private readonly pair: Pair,
    private readonly chance: Chance,
  ) {}

  /** Stops at the first difference, since all after it would differ too. */
  async run(steps: number): Promise<void> {
    const { pair, chance } = this;
    const known = pair.differences.length;
    await this.create();
    for (let step = 0; step < steps && pair.differences.length === known; step++) {
      const draw = chance.below(100);
      if (draw < 14) await this.alter();
      else if (draw < 60) await this.write();
      else await pair.run(...this.select());
    }
    if (pair.differences.length > known)
      pair.differences[known] = `${this.history.join(";\n")};\n${pair.differences[known]}`;
    await pair.run("DROP TABLE IF EXISTS t");
  }

  private async change(sql: string, expectation: Expectation = {}): Promise<boolean> {
    const succeeded = await this.pair.run(sql, expectation);
    if (succeeded) this.history.push(sql);
    await this.pair.run("SELECT * FROM t ORDER BY id");
    return succeeded;
  }

  private async create(): Promise<void> {
    const columns = this.chance.times(3, 5, () => this.newColumn());
    const key = this.chance.pick(["PRIMARY KEY (id)", "PRIMARY KEY (id DESC)", "UNIQUE KEY id (id)"]);
    await this.change(
      `CREATE TABLE t (id INT NOT NULL, ${columns.map((column) => this.define(column)).join(", ")}, ${key})`,
    );
    this.shape = { ...this.shape, columns };
  }

  private newColumn(): Column {
    return { name: `c${this.names++}`, type: this.chance.pick(usableTypes) };
  }

  /**
   * MySQL 8 gives the rows of a new NOT NULL date column no value that it would accept, so those get a default.
   * MariaDB would put the current time in place of a NULL in a TIMESTAMP NOT NULL.
   */
  private define({ name, type }: Column): string {
    const notNull = this.chance.maybe(type.sql.startsWith("TIMESTAMP") ? 0 : 25, " NOT NULL");
    const hasDefault = !isLarge(type) && (this.chance.percent(40) || (notNull && type.family === "date"));
    return `${name} ${type.sql}${notNull}${hasDefault ? ` DEFAULT ${this.defaultOf(type)}` : ""}`;
  }

  private defaultOf(type: SampleType): string {
    const isPlain = (literal: string) =>
      !/𠀀|^x'|^0x/u.test(literal) && (type.family !== "members" || /[a-z]/i.test(literal));
    return this.chance.pick(type.good.filter(isPlain));
  }

  private async alter(): Promise<void> {
    const taken = new Set<string>();
    const clauses = this.chance
      .times(1, 3, () => this.clause())
      .filter(
        ({ subjects }) =>
          subjects.every((subject) => !taken.has(subject)) && subjects.map((subject) => taken.add(subject)),
      );
    const severalFaults = clauses.length > 1 || clauses[0]!.sql.startsWith("CHANGE");
    if (
      await this.change(`ALTER TABLE t ${clauses.map((clause) => clause.sql).join(", ")}`, {
        ignoreCount: true,
        severalFaults,
      })
    ) {
      this.shape = clauses.reduce((shape, clause) => clause.apply(shape), this.shape);
    }
    await this.pair.compareSchema("t");
  }

  private clause(): Clause {
    const { chance, shape } = this;
    const column = chance.pick(shape.columns);
    const isChecked = shape.checks.some((check) => check.column === column.name);
    const draw = chance.below(100);
    if (draw < 25) return this.addIndex();
    if (draw < 33 && shape.indexes.length > 0) return this.dropIndex();
    // A check reads a TIMESTAMP in UTC here, and in the session's zone there.
    if (draw < 40 && !column.type.sql.startsWith("TIMESTAMP"))
      return isChecked ? this.dropCheck(column) : this.addCheck(column);
    if (draw < 55 || isChecked) return this.addColumn(column);
    if (
      draw < 65 &&
      shape.columns.length > 3 &&
      this.indexesOn(column).every((index) => !index.name.startsWith("u") || index.columns.length === 1)
    ) {
      return this.dropColumn(column);
    }
    if (draw < 72 && !isLarge(column.type)) {
      return {
        sql: `ALTER ${column.name} SET DEFAULT ${this.defaultOf(column.type)}`,
        subjects: [column.name],
        apply: (same) => same,
      };
    }
    return this.modify(column);
  }

  private indexesOn({ name }: Column): Shape["indexes"] {
    return this.shape.indexes.filter((index) => index.columns.includes(name));
  }

  private addColumn(neighbour: Column): Clause {
    const column = this.newColumn();
    return {
      sql: `ADD ${this.define(column)}${this.chance.pick(["", " FIRST", ` AFTER ${neighbour.name}`])}`,
      subjects: [neighbour.name],
      apply: (shape) => ({ ...shape, columns: [...shape.columns, column] }),
    };
  }

  private dropColumn({ name }: Column): Clause {
    const apply = (shape: Shape): Shape => {
      const indexes = shape.indexes.map((index) => ({
        ...index,
        columns: index.columns.filter((other) => other !== name),
      }));
      const columns = shape.columns.filter((other) => other.name !== name);
      return { ...shape, columns, indexes: indexes.filter((index) => index.columns.length > 0) };
    };
    return { sql: `DROP ${name}`, subjects: [name], apply };
  }

  private modify(old: Column): Clause {
    const isIndexed = this.indexesOn(old).length > 0;
    const candidates = usableTypes.filter((type) => modifiesAlike(old.type, type) && !(isIndexed && isLarge(type)));
    const akin = candidates.filter((type) => type.family === old.type.family);
    const type = this.chance.pick(this.chance.percent(60) && akin.length > 0 ? akin : candidates);
    const column = { name: this.chance.percent(20) ? `c${this.names++}` : old.name, type };
    const apply = (shape: Shape): Shape => ({
      ...shape,
      columns: shape.columns.map((other) => (other === old ? column : other)),
      indexes: shape.indexes.map((index) => ({
        ...index,
        columns: index.columns.map((name) => (name === old.name ? column.name : name)),
      })),
    });
    return { sql: `CHANGE ${old.name} ${this.define(column)}`, subjects: [old.name], apply };
  }

  private addIndex(): Clause {
    const columns = this.chance.some(this.shape.columns, 2);
    const unique = this.chance.maybe(25, "UNIQUE ");
    const index = { name: `${unique ? "u" : "k"}${this.names++}`, columns: columns.map((column) => column.name) };
    const parts = columns.map(({ name, type }) => {
      const hasPrefix = isLarge(type) || (/CHAR|BINARY/.test(type.sql) && this.chance.percent(30));
      return `${name}${hasPrefix ? "(2)" : ""}${this.chance.maybe(20, " DESC")}`;
    });
    return {
      sql: `ADD ${unique}INDEX ${index.name} (${parts.join(", ")})`,
      subjects: index.columns,
      apply: (shape) => ({ ...shape, indexes: [...shape.indexes, index] }),
    };
  }

  private dropIndex(): Clause {
    const { name, columns } = this.chance.pick(this.shape.indexes);
    const apply = (shape: Shape) => ({ ...shape, indexes: shape.indexes.filter((index) => index.name !== name) });
    return { sql: `DROP INDEX ${name}`, subjects: columns, apply };
  }

  private addCheck(column: Column): Clause {
    const check = { name: `check${this.names++}`, column: column.name };
    return {
      sql: `ADD CONSTRAINT ${check.name} CHECK (${column.name} <> ${this.bound(column)} OR id > 20)`,
      subjects: [column.name],
      apply: (shape) => ({ ...shape, checks: [...shape.checks, check] }),
    };
  }

  private dropCheck(column: Column): Clause {
    const check = this.shape.checks.find((candidate) => candidate.column === column.name)!;
    const apply = (shape: Shape) => ({ ...shape, checks: shape.checks.filter((other) => other !== check) });
    return { sql: `DROP CONSTRAINT ${check.name}`, subjects: [column.name], apply };
  }

  private value({ type }: Column, mayBeBad: boolean, ignored: boolean): string {
    // IGNORE would leave a zero date, which MariaDB then refuses to copy.
    const draw = type.family === "date" && ignored ? 100 : this.chance.below(100);
    // In place of an ignored NULL, MariaDB gives an ENUM its first member.
    if (draw < 8 && !(ignored && type.family === "members" && this.pair.reference === "MariaDB")) return "NULL";
    return this.chance.pick(mayBeBad && draw < 14 && type.bad.length > 0 ? type.bad : type.good);
  }

  private async write(): Promise<void> {
    const { chance } = this;
    const draw = chance.below(100);
    const column = chance.pick(this.shape.columns);
    const limit = `ORDER BY id${chance.maybe(30, " DESC")}${chance.maybe(40, ` LIMIT ${chance.below(4)}`)}`;
    if (draw < 8) await this.change(`DELETE FROM t WHERE ${this.condition()} ${limit}`);
    else if (draw < 12)
      await this.change(`UPDATE t SET id = id + ${chance.between(1, 3)} WHERE ${this.condition()} ${limit}`);
    else if (draw < 30) {
      const ignore = chance.maybe(20, "IGNORE ");
      await this.change(
        `UPDATE ${ignore}t SET ${column.name} = ${this.value(column, true, ignore !== "")} WHERE ${this.condition()} ${limit}`,
      );
    } else await this.insert(column);
  }

  private async insert(focus: Column): Promise<void> {
    const { chance } = this;
    const verb = chance.pick(["INSERT", "INSERT", "INSERT IGNORE", "REPLACE"]);
    const ignored = verb.endsWith("IGNORE");
    const columns = this.shape.columns.filter((column) => column === focus || chance.percent(90));
    const row = () =>
      `(${chance.below(40)}, ${columns.map((column) => this.value(column, column === focus, ignored)).join(", ")})`;
    // MariaDB does not ignore the failed check of a single row.
    const rows = chance.times(ignored ? 2 : 1, chance.pick([2, 4]), row);
    const hasRivalKeys = this.shape.indexes.some((index) => index.name.startsWith("u"));
    const upsert = chance.maybe(
      verb === "INSERT" && !hasRivalKeys ? 50 : 0,
      ` ON DUPLICATE KEY UPDATE ${focus.name} = VALUES(${focus.name})`,
    );
    const sql = `${verb} INTO t (id, ${columns.map((column) => column.name).join(", ")}) VALUES ${rows.join(", ")}${upsert}`;
    // MySQL may count a row whose NULL an upsert replaces by NULL.
    const ignoreCount = this.pair.reference === "MySQL" && upsert !== "";
    await this.change(sql, { severalFaults: rows.length > 1 || sql.includes("NULL"), ignoreCount });
  }

  /** A constant to compare the column with. */
  private bound({ type }: Column): string {
    const literals = type.good.filter((literal) => comparesAlike(type, literal));
    return this.chance.pick(literals);
  }

  private condition(): string {
    const { chance } = this;
    const indexed = this.shape.columns.filter((column) => this.indexesOn(column).length > 0);
    const column = chance.pick(indexed.length > 0 && chance.percent(70) ? indexed : this.shape.columns);
    const [name, bound] = [column.name, () => this.bound(column)];
    const isString = column.type.family === "text" || column.type.family === "bytes";
    return chance.pick([
      () => `${name} = ${bound()}`,
      () => `${name} ${chance.pick(["<", "<=", ">", ">=", "<>", "<=>"])} ${bound()}`,
      () => `${name} ${chance.maybe(20, "NOT ")}BETWEEN ${bound()} AND ${bound()}`,
      () => `${name} ${chance.maybe(20, "NOT ")}IN (${chance.times(1, 3, bound).join(", ")})`,
      () => `${name} IS ${chance.maybe(50, "NOT ")}NULL`,
      () =>
        isString
          ? `${name} LIKE ${chance.pick(["'a%'", "'A_%'", "'e%'", "'%b%'", "'20%'", "'b %'"])}`
          : `id < ${chance.below(40)}`,
      () => `id BETWEEN ${chance.below(20)} AND ${chance.below(40)}`,
      () => `(${this.condition()} ${chance.pick(["AND", "AND", "OR"])} ${this.condition()})`,
    ])();
  }

  private select(): Parameters<Pair["run"]> {
    const { chance, shape } = this;
    const hint = shape.indexes.length > 0 ? chance.maybe(40, ` FORCE INDEX (${chance.pick(shape.indexes).name})`) : "";
    const from = `FROM t${hint}${chance.maybe(85, ` WHERE ${this.condition()}`)}`;
    const { name, type } = chance.pick(shape.columns);
    const order = `${name}${chance.maybe(40, " DESC")}`;
    const draw = chance.below(100);
    if (draw < 35) return [`SELECT * ${from}`, { unordered: true }];
    if (draw < 60)
      return [`SELECT id, ${name} ${from} ORDER BY ${order}, id LIMIT ${chance.below(3)}, ${chance.between(1, 9)}`];
    if (draw < 75) {
      const aggregates =
        "COUNT(*), SUM(id), AVG(id), MAX(id), BIT_XOR(id), GROUP_CONCAT(id ORDER BY id DESC SEPARATOR '|')";
      return [
        `SELECT ${aggregates} ${from} GROUP BY ${name}${chance.maybe(30, " HAVING COUNT(*) > 1")} ORDER BY ${order}`,
      ];
    }
    // Of texts that compare as equal, either may stand for its group; and MariaDB has no one MIN for the others.
    if (["text", "bit", "year", "members"].includes(type.family))
      return [`SELECT COUNT(${name}), COUNT(DISTINCT ${name}) ${from}`];
    if (draw < 87) return [`SELECT DISTINCT ${name} ${from} ORDER BY ${order}`];
    const sums = type.family === "exact" ? `, SUM(${name}), AVG(${name}), SUM(DISTINCT ${name})` : "";
    return [`SELECT MIN(${name}), MAX(${name}), COUNT(DISTINCT ${name})${sums} ${from}`];
  }
}
