import type { Connection } from "mysql2/promise";
import { quoteName } from "../../operator/engines/builtin/schema/quote.js";

export type Cell = string | null;
export type Query = (sql: string) => Promise<Cell[][]>;

/** Every cell as the bytes that the server sent, one to a character. */
export function rawQuery(connection: Connection): Query {
  return async (sql) => {
    const typeCast = (field: { buffer(): Buffer | null }): Cell => field.buffer()?.toString("latin1") ?? null;
    return (await connection.query({ sql, rowsAsArray: true, typeCast }))[0] as Cell[][];
  };
}

const textOf = (cell: Cell): string => Buffer.from(cell ?? "", "latin1").toString();
const notReplicated = /^(information_schema|performance_schema|mysql|sys|schemastep_feed)$/;

export interface Contents {
  /** SHOW CREATE TABLE and the sorted rows, by database and table. */
  [database: string]: { [table: string]: { definition: string; rows: string[] } };
}

export async function contentsOf(query: Query): Promise<Contents> {
  const contents: Contents = {};
  for (const database of (await query("SHOW DATABASES")).map(([name]) => textOf(name))) {
    if (notReplicated.test(database)) continue;
    contents[database] = {};
    for (const table of (await query(`SHOW TABLES FROM ${quoteName(database)}`)).map(([name]) => textOf(name))) {
      const name = `${quoteName(database)}.${quoteName(table)}`;
      const definition = textOf((await query(`SHOW CREATE TABLE ${name}`))[0][1]);
      const rows = (await query(`SELECT * FROM ${name}`)).map((row) => JSON.stringify(row)).sort();
      contents[database][table] = { definition, rows };
    }
  }
  return contents;
}

/** Keys and checks may come in any order, and the counter is the server's own. */
function comparable(definition: string): string {
  // MySQL repeats the table's collation on a column that was declared with it.
  const [, charset, collation] = /DEFAULT CHARSET=(\w+) COLLATE=(\w+)/.exec(definition) ?? [];
  const repeated = new RegExp(`( CHARACTER SET ${charset})? COLLATE ${collation}\\b`, "g");
  const lines = definition
    .replace(/ AUTO_INCREMENT=\d+/, "")
    .replace(repeated, "")
    .split(/,?\n/);
  const isUnordered = (line: string): boolean => /^ {2}(UNIQUE KEY|KEY|CONSTRAINT) /.test(line);
  return [...lines.filter((line) => !isUnordered(line)), ...lines.filter(isUnordered).sort()].join("\n");
}

/** Both sides in the sink's words: it is given each upstream definition to create afresh and show. */
export async function bothSides(upstream: Contents, sink: Query): Promise<[actual: Contents, expected: Contents]> {
  const [actual, expected] = [await contentsOf(sink), structuredClone(upstream)];
  for (const table of Object.values(actual).flatMap(Object.values)) table.definition = comparable(table.definition);
  await sink("USE schemastep_feed");
  for (const [name, table] of Object.values(expected).flatMap(Object.entries)) {
    await sink(table.definition);
    table.definition = comparable(textOf((await sink(`SHOW CREATE TABLE ${quoteName(name)}`))[0][1]));
    await sink(`DROP TABLE ${quoteName(name)}`);
  }
  return [actual, expected];
}
