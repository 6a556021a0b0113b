// Random clauses of ALTER TABLE, each with what it does to the model.
import type { Chance } from "../chance.js";
import { collations, definitionOf, holdsText, literal, numberTypes, textTypes } from "./tables.js";
import type { Column, Shape } from "./tables.js";

export interface Clause {
  readonly sql: string;
  /** Undefined where the clause must be refused. */
  apply(shape: Shape): Shape | undefined;
  /** An index that the statement must leave standing. MySQL cannot rename one whose last column goes. */
  readonly keeps?: string;
}

export interface ClauseContext {
  readonly chance: Chance;
  readonly newName: (prefix: string) => string;
  /** What no other clause of the statement has taken. */
  readonly free: { columns: Column[]; indexes: string[]; checks: string[] };
}

function named<Element extends { name: string }>(elements: readonly Element[], name: string) {
  return elements.find((element) => element.name === name);
}

/** Replaces one column, index or check by what `edit` gives. */
function editing(list: "columns" | "indexes" | "checks", name: string, edit: (old) => object[]) {
  return (shape: Shape): Shape | undefined =>
    named(shape[list], name) && { ...shape, [list]: shape[list].flatMap((it) => (it.name === name ? edit(it) : it)) };
}

function randomColumn(chance: Chance, name: string): Column {
  const text = holdsText(name);
  const notNull = chance.happens(0.25);
  const value = notNull || chance.happens(0.5) ? randomDefault(chance, name) : null;
  const collation = text ? chance.pick(collations) : undefined;
  const type = chance.pick(text ? textTypes : numberTypes);
  return { key: name, name, type, collation, notNull, default: value, original: value };
}

function randomDefault(chance: Chance, name: string) {
  return holdsText(name) ? chance.pick(["a", "B"]) : chance.whole(1, 9);
}

function indexOn({ chance, newName }: ClauseContext, names: readonly string[], unique: boolean): Clause {
  const name = newName("i");
  const parts = names.map((part) => (chance.happens(0.2) ? `${part} DESC` : part));
  return {
    sql: `ADD ${unique ? "UNIQUE " : ""}INDEX ${name} (${parts.join(", ")})`,
    apply(shape) {
      const keys = names.map((part) => named(shape.columns, part)?.key);
      return keys.includes(undefined) ? undefined : { ...shape, indexes: [...shape.indexes, { name, keys, unique }] };
    },
  };
}

function addIndex(context: ClauseContext, unique: boolean) {
  const names = context.free.columns.splice(0, context.chance.pick([1, 1, 2])).map(({ name }) => name);
  if (!unique && context.chance.happens(0.3)) names.push("w");
  return names.length > 0 ? indexOn(context, names, unique) : undefined;
}

function addColumn({ chance }: ClauseContext, name: string): Clause {
  const column = randomColumn(chance, name);
  const first = chance.happens(0.3);
  return {
    sql: `ADD COLUMN ${definitionOf(column)}${first ? " FIRST" : ""}`,
    apply: (shape) => ({ ...shape, columns: first ? [column, ...shape.columns] : [...shape.columns, column] }),
  };
}

function dropColumn(shape: Shape, name: string): Shape | undefined {
  const column = named(shape.columns, name);
  if (!column) return undefined;
  const narrowed = shape.indexes.map((index) => ({ ...index, keys: index.keys.filter((key) => key !== column.key) }));
  return {
    ...shape,
    columns: shape.columns.filter((other) => other !== column),
    droppedColumns: [...shape.droppedColumns, column],
    indexes: narrowed.filter(({ keys }) => keys.length > 0),
    checks: shape.checks.filter(({ key }) => key !== column.key),
  };
}

function redefine(sql: string, name: string, fields: Partial<Column>): Clause {
  const edit = editing("columns", name, (old) => [{ ...old, ...fields, key: old.key, original: old.original }]);
  const isChecked = (shape: Shape) => shape.checks.some(({ key }) => key === named(shape.columns, name)?.key);
  const renames = (fields.name ?? name) !== name;
  return { sql, apply: (shape) => (renames && isChecked(shape) ? undefined : edit(shape)) };
}

function modify(column: Column) {
  return redefine(`MODIFY ${definitionOf(column)}`, column.name, column);
}

function addCheck(name: string, column: string): Clause {
  return {
    sql: `ADD CONSTRAINT ${name} CHECK (${column} < 100)`,
    apply(shape) {
      const key = named(shape.columns, column)?.key;
      return key === undefined ? undefined : { ...shape, checks: [...shape.checks, { name, key, enforced: true }] };
    },
  };
}

type Maker = (context: ClauseContext) => Clause | undefined;

function taking(list: keyof ClauseContext["free"], make: (taken, context: ClauseContext) => Clause | undefined): Maker {
  return (context) => (context.free[list].length > 0 ? make(context.free[list].pop(), context) : undefined);
}

/** In the order in which they must be applied to have MySQL's meaning. */
export const clauseMakers: Record<string, Maker> = {
  "drop index": taking("indexes", (name) => ({ sql: `DROP INDEX ${name}`, apply: editing("indexes", name, () => []) })),
  "rename index": taking("indexes", (old, { newName }) => {
    const name = newName("i");
    const apply = editing("indexes", old, (index) => [{ ...index, name }]);
    return { sql: `RENAME INDEX ${old} TO ${name}`, apply, keeps: name };
  }),
  "drop check": taking("checks", (name) => ({ sql: `DROP CHECK ${name}`, apply: editing("checks", name, () => []) })),
  "add index": (context) => addIndex(context, false),
  "add unique index": (context) => addIndex(context, true),
  "add column": (context) => addColumn(context, context.newName(context.chance.pick(["n", "s"]))),
  "add indexed column": (context) => {
    const name = context.newName("n");
    const [column, index] = [addColumn(context, name), indexOn(context, [name], context.chance.happens(0.3))];
    return { sql: `${column.sql}, ${index.sql}`, apply: (shape) => index.apply(column.apply(shape)!) };
  },
  "drop column": taking("columns", ({ name }) => ({ sql: `DROP ${name}`, apply: (shape) => dropColumn(shape, name) })),
  "rename column": taking("columns", ({ name: old }, { newName }) => {
    const name = newName(old[0]);
    return redefine(`RENAME COLUMN ${old} TO ${name}`, old, { name });
  }),
  "set default": taking("columns", ({ name }, { chance }) => {
    const value = randomDefault(chance, name);
    return redefine(`ALTER ${name} SET DEFAULT ${literal(value)}`, name, { default: value });
  }),
  "change type": taking("columns", (old, { chance }) => {
    const { type, collation } = randomColumn(chance, old.name);
    return modify({ ...old, type, collation });
  }),
  "change nullability": taking("columns", (old, { chance }) =>
    modify({ ...old, notNull: !old.notNull, default: randomDefault(chance, old.name) }),
  ),
  "change column": taking("columns", ({ name }, { chance, newName }) => {
    const column = randomColumn(chance, newName(name[0]));
    return redefine(`CHANGE ${name} ${definitionOf(column)}`, name, column);
  }),
  "add check": taking("columns", ({ name }, { newName }) =>
    holdsText(name) ? undefined : addCheck(newName("c"), name),
  ),
  "set comment": ({ newName }) => ({ sql: `COMMENT '${newName("note")}'`, apply: (shape) => shape }),
};

/** Each of these has a statement to itself. */
export const loneClauseMakers: Record<string, Maker> = {
  "hide or show index": taking("indexes", (name, { chance }) => ({
    sql: `ALTER INDEX ${name} ${chance.pick(["VISIBLE", "INVISIBLE"])}`,
    apply: editing("indexes", name, (index) => [index]),
  })),
  "alter check": taking("checks", (name, { chance }) => {
    const enforced = chance.happens(0.5);
    const apply = editing("checks", name, (check) => [{ ...check, enforced }]);
    return { sql: `ALTER CHECK ${name} ${enforced ? "" : "NOT "}ENFORCED`, apply };
  }),
  "convert charset": ({ chance }) => {
    const collation = chance.pick(collations);
    const convert = (column: Column) => (column.collation ? { ...column, collation } : column);
    return {
      sql: `CONVERT TO CHARACTER SET utf8mb4 COLLATE ${collation}`,
      apply: (shape) => ({ ...shape, columns: shape.columns.map(convert) }),
    };
  },
};
