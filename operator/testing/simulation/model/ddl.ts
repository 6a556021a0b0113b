// Random DDL statements, each with what it does to the model.
import type { Chance } from "../chance.js";
import { clauseMakers, loneClauseMakers, type Clause } from "./clauses.js";
import { collations, definitionOf, families, familyOf, type Column, type Schema, type Shape } from "./tables.js";

export interface Ddl {
  readonly kind: string;
  readonly sql: string;
  /** Undefined where the statement must be refused. `identity` is for a table that it makes. */
  apply(schema: Schema, identity: number): Schema | undefined;
}

export interface DdlContext {
  readonly chance: Chance;
  readonly schema: Schema;
  /** The table to aim at, which exists. */
  readonly name: string;
  readonly newName: (prefix: string) => string;
}

type Made = Omit<Ddl, "kind"> | undefined;

function column(name: string, type: string, more: Partial<Column> = {}): Column {
  return { key: name, name, type, collation: undefined, notNull: false, default: null, original: null, ...more };
}

const firstColumns = [
  column("id", "int", { notNull: true, default: 0 }),
  column("w", "int", { notNull: true, default: 0 }),
  column("na", "int"),
  column("nb", "decimal(7,1)"),
  column("s", "varchar(8)", { collation: collations[0] }),
];

function without(schema: Schema, name: string): Schema {
  return { ...schema, tables: new Map([...schema.tables].filter(([other]) => other !== name)) };
}

function placed(schema: Schema, name: string, shape: Shape | undefined): Schema | undefined {
  if (!shape || schema.tables.has(name) || !schema.databases.has(name.split(".")[0])) return undefined;
  return { ...schema, tables: new Map(schema.tables).set(name, shape) };
}

function dropped(schema: Schema, name: string): Schema | undefined {
  const shape = schema.tables.get(name);
  return shape && { ...without(schema, name), dropped: [...schema.dropped, { name, shape }] };
}

function renamed(schema: Schema | undefined, from: string, to: string) {
  return schema && placed(without(schema, from), to, schema.tables.get(from));
}

export function createTable(name: string): Omit<Ddl, "kind"> {
  const { key } = familyOf(name);
  const indexes = [{ name: "by_nb", keys: ["nb"], unique: false }];
  const shape = { columns: firstColumns, droppedColumns: [], indexes, checks: [] };
  return {
    sql: `CREATE TABLE ${name} (${firstColumns.map(definitionOf).join(", ")}, ${key}, KEY by_nb (nb))`,
    apply: (schema, identity) => placed(schema, name, { ...shape, identity }),
  };
}

function freeName({ chance, schema }: DdlContext, names: readonly string[]): string | undefined {
  return chance.pick(names.filter((name) => !schema.tables.has(name)));
}

function alter(context: DdlContext, kinds: readonly string[]): Made {
  const { chance, name } = context;
  const shape = context.schema.tables.get(name)!;
  const free = {
    columns: chance.shuffled(shape.columns.filter(({ key }) => key !== "id" && key !== "w")),
    indexes: chance.shuffled(shape.indexes.map((index) => index.name)),
    checks: chance.shuffled(shape.checks.map((check) => check.name)),
  };
  const make = (kind: string) => (clauseMakers[kind] ?? loneClauseMakers[kind])({ ...context, free });
  const clauses: Clause[] = kinds.flatMap((kind) => make(kind) ?? []);
  if (clauses.length === 0) return undefined;
  return {
    sql: `ALTER TABLE ${name} ${clauses.map(({ sql }) => sql).join(", ")}`,
    apply(schema) {
      const altered = clauses.reduce((sofar, clause) => sofar && clause.apply(sofar), schema.tables.get(name));
      if (clauses.some(({ keeps }) => keeps && !altered?.indexes.some((index) => index.name === keeps)))
        return undefined;
      return placed(without(schema, name), name, altered && inMysqlOrder(altered));
    },
  };
}

/** The order of the unique indexes decides which row an upsert meets. */
function inMysqlOrder(shape: Shape): Shape {
  const admitsNull = (keys: readonly string[]) => shape.columns.some((it) => !it.notNull && keys.includes(it.key));
  const rank = ({ unique, keys }: Shape["indexes"][number]) => (unique ? Number(admitsNull(keys)) : 2);
  return { ...shape, indexes: shape.indexes.toSorted((a, b) => rank(a) - rank(b)) };
}

function dropSide(schema: Schema): Schema | undefined {
  if (!schema.databases.has("side")) return undefined;
  const tables = new Map([...schema.tables].filter(([name]) => name.startsWith("shop")));
  return {
    databases: new Set(["shop"]),
    tables,
    dropped: schema.dropped.filter(({ name }) => name.startsWith("shop")),
  };
}

const makers: Record<string, (context: DdlContext) => Made> = {
  ...Object.fromEntries(
    Object.keys({ ...clauseMakers, ...loneClauseMakers }).map((kind) => [kind, (context) => alter(context, [kind])]),
  ),
  "several clauses": (context) =>
    alter(
      context,
      Object.keys(clauseMakers).filter(() => context.chance.happens(0.2)),
    ),
  "create table": (context) => {
    const name = freeName(context, context.chance.pick(families).names);
    return name === undefined ? undefined : createTable(name);
  },
  "create table like": (context) => {
    const copy = freeName(context, familyOf(context.name).names);
    const apply = (schema: Schema, identity: number) => {
      const shape = schema.tables.get(context.name);
      return placed(schema, copy!, shape && { ...shape, identity });
    };
    // A copy's checks get names of their own.
    const hasChecks = context.schema.tables.get(context.name)!.checks.length > 0;
    return copy === undefined || hasChecks ? undefined : { sql: `CREATE TABLE ${copy} LIKE ${context.name}`, apply };
  },
  "drop table": ({ name, schema }) =>
    schema.tables.size > 1 ? { sql: `DROP TABLE ${name}`, apply: (before) => dropped(before, name) } : undefined,
  truncate: ({ name }) => ({
    sql: `TRUNCATE ${name}`,
    apply(schema, identity) {
      const emptied = dropped(schema, name);
      return emptied && placed(emptied, name, { ...schema.tables.get(name)!, identity });
    },
  }),
  "rename table": (context) => {
    const to = freeName(context, familyOf(context.name).names);
    const apply = (schema: Schema) => renamed(schema, context.name, to!);
    return to === undefined ? undefined : { sql: `RENAME TABLE ${context.name} TO ${to}`, apply };
  },
  "swap tables": ({ name, schema }) => {
    const other = familyOf(name).names.find((it) => it !== name && schema.tables.has(it));
    if (!other) return undefined;
    return {
      sql: `RENAME TABLE ${name} TO shop.spare, ${other} TO ${name}, shop.spare TO ${other}`,
      apply: (before) => renamed(renamed(renamed(before, name, "shop.spare"), other, name), "shop.spare", other),
    };
  },
  flashback: (context) => {
    const name = context.schema.dropped.at(-1)?.name;
    const neighbours = name ? familyOf(name).names.filter((it) => it.slice(0, 4) === name.slice(0, 4)) : [];
    const to = freeName(context, neighbours);
    if (!to) return undefined;
    return {
      sql: `FLASHBACK TABLE ${name} TO ${to.split(".")[1]}`,
      apply(schema) {
        const last = schema.dropped.findLast((it) => it.name === name);
        return placed({ ...schema, dropped: schema.dropped.filter((it) => it !== last) }, to, last?.shape);
      },
    };
  },
  "create database": ({ schema }) => {
    const apply = (before: Schema) =>
      before.databases.has("side") ? undefined : { ...before, databases: new Set(["shop", "side"]) };
    return schema.databases.has("side") ? undefined : { sql: "CREATE DATABASE side", apply };
  },
  "alter database": ({ chance }) => ({
    sql: `ALTER DATABASE shop COLLATE ${chance.pick(collations)}`,
    apply: (it) => it,
  }),
  "drop database": () => ({ sql: "DROP DATABASE side", apply: dropSide }),
};

export const ddlKinds = Object.keys(makers);

/** Those that read or write every row. */
export const scanningKinds = ["add index", "add unique index", "change type", "change nullability", "several clauses"];

/** Undefined if the schema gives that kind nothing to do. */
export function makeDdl(kind: string, context: DdlContext): Ddl | undefined {
  const made = makers[kind](context);
  return made && { kind, ...made };
}
