// Canal-JSON. Lines are put together as text, so that columns keep their order and any name is safe.
import { type ColumnType, formatType } from "../../schema/types/column-type.js";
import { formatPresent } from "../../schema/types/format.js";
import type { PresentValue, Value } from "../../schema/types/value.js";
import { isRenamed } from "../alter-table.js";
import type { FeedTable, RowChange, SchemaEvent, Transaction } from "../events.js";
import { isTruncated, statementsFor } from "../statements.js";

export const lineStart = '{"id":0,"database":';

const json = JSON.stringify;

/** The codes of java.sql.Types. */
const sqlTypes: Record<Exclude<ColumnType["kind"], "integer">, number> = {
  bit: -7,
  null: 0,
  char: 1,
  decimal: 3,
  float: 7,
  double: 8,
  varchar: 12,
  enum: 12,
  set: 12,
  json: 12,
  year: 12,
  date: 91,
  time: 92,
  datetime: 93,
  timestamp: 93,
  binary: 2004,
  varbinary: 2004,
  blob: 2004,
  text: 2005,
};

/** By size in bytes: signed, then unsigned, which needs the next larger Java type. */
const integerSqlTypes = { 1: [-6, 5], 2: [5, 4], 3: [4, 4], 4: [4, -5], 8: [-5, 3] } as const;

function sqlTypeOf(type: ColumnType): number {
  return type.kind === "integer" ? integerSqlTypes[type.bytes][type.unsigned ? 1 : 0] : sqlTypes[type.kind];
}

/** MySQL shows six digits of a FLOAT, which do not always give it back. */
function shortestFloat(value: number): string {
  for (let digits = 6; digits < 9; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return String(shorter);
  }
  return String(Number(value.toPrecision(9)));
}

function textOf(type: ColumnType, value: PresentValue): string {
  if (type.kind === "bit") return value.toString();
  if (type.kind === "float" && !type.digits) return shortestFloat(value as number);
  const text = formatPresent(type, value, "+00:00");
  return typeof text === "string" ? text : text.toString("latin1");
}

/** The parts of a line that are the same for every row of a table. */
class RowFormat {
  readonly head: string;
  readonly types: string;
  private readonly fields: readonly { readonly label: string; readonly type: ColumnType }[];

  constructor({ database, shape }: FeedTable) {
    const keyNames = shape.primaryKey.map(({ columnId }) => shape.columns.find(({ id }) => id === columnId)?.name);
    const pkNames = json(keyNames.length > 0 ? keyNames : null);
    this.head = `${lineStart}${json(database)},"table":${json(shape.name)},"pkNames":${pkNames},"isDdl":false`;
    this.fields = shape.columns.map(({ name, type }, at) => ({ label: `${at > 0 ? "," : ""}${json(name)}:`, type }));
    const each = (describe: (type: ColumnType) => unknown): string =>
      this.fields.map(({ label, type }) => label + json(describe(type))).join("");
    this.types = `"sql":"","sqlType":{${each(sqlTypeOf)}},"mysqlType":{${each(formatType)}}`;
  }

  image(values: readonly Value[] | undefined): string {
    if (!values) return "null";
    let text = "";
    this.fields.forEach(({ label, type }, position) => {
      const value = values[position] ?? null;
      text += label + (value === null ? "null" : json(textOf(type, value)));
    });
    return `[{${text}}]`;
  }
}

const formats = new WeakMap<FeedTable, RowFormat>();

function rowLine({ table, handle, before, after }: RowChange, now: number, extension: string): string {
  let format = formats.get(table);
  if (!format) formats.set(table, (format = new RowFormat(table)));
  const kept = before ? "UPDATE" : "INSERT";
  const images = `"data":${format.image(after ?? before)},"old":${format.image(after && before)}`;
  const rowId = table.shape.primaryKey.length > 0 ? "" : `,"rowId":"${Buffer.from(handle, "latin1").toString("hex")}"`;
  const when = `"type":"${after ? kept : "DELETE"}","es":${now},"ts":${now}`;
  return `${format.head},${when},${format.types},${images},"_schemastep":{${extension}${rowId}}}\n`;
}

export function* rowLines(transactions: readonly Transaction[], now: number): Iterable<string> {
  for (const { revision, rows, snapshot } of transactions) {
    for (const [at, row] of rows.entries()) {
      const place = snapshot ? '"snapshot":true' : `"row":${at + 1},"rows":${rows.length}`;
      yield rowLine(row, now, `"revision":${revision},${place}`);
    }
  }
}

const indexEvents = new Map([
  ["add index", "CINDEX"],
  ["drop index", "DINDEX"],
]);

function eventType({ databases, created, altered, dropped, cause }: SchemaEvent): string {
  if (databases.length > 0) return "QUERY";
  if (altered.some(isRenamed)) return "RENAME";
  if (created[0]) return isTruncated(created[0], dropped) ? "TRUNCATE" : "CREATE";
  return dropped.length > 0 ? "ERASE" : (indexEvents.get(cause?.type ?? "") ?? "ALTER");
}

export function schemaLine(event: SchemaEvent, now: number, replace: boolean): string {
  const { databases, created, altered, dropped, revision, schemaVersion, cause } = event;
  const database = databases[0]?.after ?? databases[0]?.before;
  const table = database ? undefined : (altered[0]?.after ?? created[0] ?? dropped[0]);
  const statements = statementsFor(event, { replace, replica: false }).map(({ sql }) => sql);
  const origin = cause ? { jobId: cause.jobId, originalSql: cause.sql, timeZone: cause.timeZone } : { snapshot: true };
  const line = {
    id: 0,
    database: database?.name ?? table?.database,
    table: table?.shape.name ?? "",
    pkNames: null,
    isDdl: true,
    type: eventType(event),
    es: Math.floor(cause?.at ?? now),
    ts: now,
    sql: statements.join(";\n"),
    sqlType: null,
    mysqlType: null,
    data: null,
    old: null,
    _schemastep: { revision, schemaVersion, ...origin },
  };
  return `${json(line)}\n`;
}
