// Each form of DML on the table of the operation cases, with what it must do to a plain map of rows.
import { publicOnly, type Table } from "../../schema/definitions.js";
import type { OperationCase } from "./operation-cases.js";
import type { PinnedNode } from "./pinned-node.js";

export interface ModelRow {
  /** Undefined where the writer no longer saw the column, so that any filler is right. */
  readonly k: number | null | undefined;
  readonly w: number;
}

export type ModelRows = Map<number, ModelRow>;

export interface Dml {
  /** `k` is the name that the column has in the writer's version. Undefined if the statement needs a `k` that is gone. */
  sql(k: string | undefined): string | undefined;
  /** Called only if the statement wrote something and committed. */
  apply(rows: ModelRows, table: Table): void;
}

export function kOf(table: Table) {
  return publicOnly(table.columns).find(({ name }) => name === "k" || name === "renamed");
}

function rivals(rows: ModelRows, table: Table, id: number, k: number) {
  const isUnique = publicOnly(table.indexes).some((index) => index.unique);
  const byValue = [...rows].flatMap(([other, row]) => (isUnique && row.k === k && other !== id ? other : []));
  return rows.has(id) ? [id, ...byValue] : byValue;
}

function edit(rows: ModelRows, id: number, change: (row: ModelRow) => Partial<ModelRow>) {
  const row = rows.get(id);
  if (row) rows.set(id, { ...row, ...change(row) });
}

export const dml = {
  insert: (id: number, k: number | null, verb = "INSERT"): Dml => ({
    sql: (name) => (name ? `${verb} INTO t (id, ${name}) VALUES (${id}, ${k})` : `${verb} INTO t (id) VALUES (${id})`),
    apply: (rows, table) => {
      if (rows.has(id)) throw new Error(`lost write: an insert replaced row ${id}`);
      rows.set(id, { k: kOf(table) && k, w: 0 });
    },
  }),
  replace: (id: number, k: number): Dml => ({
    sql: (name) => name && `REPLACE INTO t (id, ${name}) VALUES (${id}, ${k})`,
    apply: (rows, table) => {
      for (const rival of rivals(rows, table, id, k)) rows.delete(rival);
      rows.set(id, { k, w: 0 });
    },
  }),
  upsert: (id: number, k: number): Dml => ({
    sql: (name) =>
      name && `INSERT INTO t (id, ${name}) VALUES (${id}, ${k}) ON DUPLICATE KEY UPDATE ${name} = ${k}, w = w + 1`,
    apply: (rows, table) => {
      const [rival] = rivals(rows, table, id, k);
      if (rival === undefined) rows.set(id, { k, w: 0 });
      else edit(rows, rival, ({ w }) => ({ k, w: w + 1 }));
    },
  }),
  setK: (id: number, k: number | null): Dml => ({
    sql: (name) => name && `UPDATE t SET ${name} = ${k} WHERE id = ${id}`,
    apply: (rows) => edit(rows, id, () => ({ k })),
  }),
  increment: (id: number): Dml => ({
    sql: () => `UPDATE t SET w = w + 1 WHERE id = ${id}`,
    apply: (rows) => edit(rows, id, ({ w }) => ({ w: w + 1 })),
  }),
  move: (id: number, to: number): Dml => ({
    sql: () => `UPDATE t SET id = ${to} WHERE id = ${id}`,
    apply: (rows) => {
      if (rows.has(id)) rows.set(to, rows.get(id)!);
      rows.delete(id);
    },
  }),
  remove: (id: number): Dml => ({ sql: () => `DELETE FROM t WHERE id = ${id}`, apply: (rows) => rows.delete(id) }),
  lock: (id: number): Dml => ({ sql: () => `SELECT id FROM t WHERE id = ${id} FOR UPDATE`, apply: () => undefined }),
};

/** By table ID, so that rows follow their table through a rename and stay behind in a truncate. */
export type Model = Map<number, ModelRows>;

export function baseModel(tableId: number): Model {
  return new Map([[tableId, new Map([1, 2].map((id) => [id, { k: id, w: 0 }]))]]);
}

export function withApplied(model: Model, statement: Dml, table: Table): Model {
  const rows = new Map(model.get(table.id));
  statement.apply(rows, table);
  return new Map(model).set(table.id, rows);
}

/** Throws if what the node reads in the table is not what was acknowledged. */
export async function assertRowsMatch(node: PinnedNode, table: Table, model: Model, { added }: OperationCase) {
  const hasAdded = added && publicOnly(table.columns).some(({ name }) => name === added.column);
  const from = `${node.catalog.databaseById(table.databaseId)!.name}.${table.name}`;
  const columns = `id, w, ${kOf(table)?.name ?? "NULL"}, ${hasAdded ? added.column : "NULL"}`;
  const actual = await node.run(`SELECT ${columns} FROM ${from} ORDER BY id`);
  const expected = [...(model.get(table.id) ?? [])]
    .sort(([a], [b]) => a - b)
    .map(([id, { k, w }], at) => {
      const shownK = k === undefined || !kOf(table) ? actual[at]?.[2] : (k?.toString() ?? null);
      return [String(id), String(w), shownK, hasAdded ? added.value : null];
    });
  const [want, got] = [expected, actual].map((rows) => JSON.stringify(rows));
  if (want !== got) throw new Error(`lost write: version ${node.catalog.version} reads ${got}, not ${want}`);
}
