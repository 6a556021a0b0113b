// What must hold of the store itself.
import assert from "node:assert/strict";
import { PinnedNode } from "../../engines/builtin/ddl/testing/pinned-node.js";
import { strayKeys } from "../../engines/builtin/ddl/testing/stray-keys.js";
import type { SqlNode } from "../../engines/builtin/node/node.js";
import type { Table } from "../../engines/builtin/schema/definitions.js";
import { readTableAt, type CatalogLogEntry } from "../../engines/builtin/schema/stored-catalog.js";
import { collationOf, formatType } from "../../engines/builtin/schema/types/column-type.js";
import type { Store } from "../../engines/builtin/store/store.js";
import { checkTable } from "../../engines/builtin/table/checker.js";
import { answerOf } from "./client.js";
import { rowsOf, type Moment } from "./history.js";
import { agrees } from "./judge.js";
import { wholeRow } from "./model/dml.js";
import type { Shape } from "./model/tables.js";

export async function expectCleanTables(store: Store, addresses: CatalogLogEntry["tables"]) {
  for (const address of addresses) {
    const table = await readTableAt(store, address);
    if (!table) continue;
    const { examples } = await checkTable(store, table);
    assert(examples.length === 0, `checker: ${table.name}: ${examples[0]}`);
  }
}

/** For when every change has ended and the delete queue is empty. */
export async function expectAtRest(store: Store, model: Moment) {
  const { catalog } = await PinnedNode.load(store);
  const { tables } = catalog.contents();
  await expectCleanTables(store, tables);
  const strays = await strayKeys(store, catalog);
  assert(strays.length === 0, `stray keys: ${strays.slice(0, 5).join()}`);

  const actual = new Map(tables.map((it) => [`${catalog.databaseById(it.databaseId)!.name}.${it.name}`, outline(it)]));
  const expected = new Map([...model.schema.tables].map(([name, shape]) => [name, modelOutline(shape)]));
  assert.deepEqual(actual, expected);
  assert.deepEqual(new Set(catalog.databases().map(({ name }) => name)), model.schema.databases);
}

export async function expectRows(node: SqlNode, model: Moment) {
  const session = node.openSession({ id: 2 ** 30 });
  for (const [name, shape] of model.schema.tables) {
    const actual = await answerOf(await session.query(`SELECT * FROM ${name}`));
    const expected = [...rowsOf(model, shape).values()].map((row) => wholeRow(shape, row));
    if (agrees(actual, expected)) continue;
    assert.fail(`wrong rows: ${name} has ${JSON.stringify(actual)}, not ${JSON.stringify(expected)}`.slice(0, 4000));
  }
}

function outline(table: Table) {
  const elements = [table, ...table.columns, ...table.indexes, ...table.checks];
  const unfinished = elements.find((it) => it.state !== "Public" || it.held || it.fastBuild || it.refusesNull);
  assert(!unfinished, `left unfinished: ${unfinished?.name} of ${table.name}`);
  const nameOf = ({ columnId }) => table.columns.find(({ id }) => id === columnId)!.name;
  return {
    columns: table.columns
      .filter(({ name }) => name !== "serial")
      .map(({ name, type, nullable }) => [name, formatType(type), collationOf(type), !nullable]),
    indexes: table.indexes
      .filter(({ name }) => name !== "by_id")
      .map(({ name, parts, unique }) => [name, parts.map(nameOf), unique]),
    checks: table.checks.map(({ columns, notEnforced }) => [nameOf(columns[0]), !notEnforced]),
  };
}

function modelOutline({ columns, indexes, checks }: Shape) {
  const nameOf = (key: string) => columns.find((column) => column.key === key)!.name;
  return {
    columns: columns.map(({ name, type, collation, notNull }) => [name, type, collation, notNull]),
    indexes: indexes.map(({ name, keys, unique }) => [name, keys.map(nameOf), unique]),
    checks: checks.map(({ key, enforced }) => [nameOf(key), enforced]),
  };
}
