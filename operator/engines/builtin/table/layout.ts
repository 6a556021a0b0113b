import type { Check, Column, Index, KeyPart, TableShape } from "../schema/definitions.js";
import { foldName } from "../schema/definitions.js";
import { compileCheck } from "../schema/expression/condition.js";
import { dataKeys } from "../schema/keys.js";
import { rowDecoder, type RowDecoder } from "../schema/row-codec.js";
import { SqlError } from "../../../mysql-text/sql-error.js";
import { assignValue } from "../schema/types/convert.js";
import { encodeKeyPart } from "../schema/types/key-codec.js";
import { modifyValue } from "../schema/types/modify-value.js";
import type { Value } from "../schema/types/value.js";
import type { Key } from "../store/store.js";
import { invalidNull } from "./errors.js";
import type { IndexEntry } from "./index-entry.js";
import { IndexPages } from "./index-pages.js";

/** A row's values, one for each of the table's columns. A twin is undefined where its source does not convert. */
export type Cells = readonly (Value | undefined)[];

export interface IndexLayout {
  readonly index: Index;
  /** Of its entries, or if it is packed, of their overrides. */
  readonly prefix: Key;
  /** Set if it is packed. */
  readonly pages: IndexPages | undefined;
  /** Where its build keeps sorted runs. */
  readonly runs: Key;
  readonly positions: readonly number[];
  /** Undefined where the row lacks a value for the index. */
  entryOf(cells: Cells, handle: Key): IndexEntry | undefined;
  markOf(entry: IndexEntry): Key;
}

export interface TwinLayout {
  readonly position: number;
  readonly sourcePosition: number;
  /** Throws what a direct write to the new type would. */
  convert(source: Value): Value;
}

export interface CheckLayout {
  readonly check: Check;
  readonly positions: readonly number[];
  holds(cells: Cells): boolean;
}

/** A definition with its column IDs resolved to positions, once. */
export class TableLayout {
  readonly rowPrefix: Key;
  readonly decode: RowDecoder;
  readonly indexes: readonly IndexLayout[];
  readonly twins: readonly TwinLayout[];
  readonly checks: readonly CheckLayout[];
  private readonly positions: ReadonlyMap<number, number>;

  constructor(readonly table: TableShape) {
    this.positions = new Map(table.columns.map((column, position) => [column.id, position]));
    this.rowPrefix = dataKeys.rows(table.id);
    this.decode = rowDecoder(table);
    this.indexes = table.indexes.map((index) => this.layOutIndex(index));
    this.twins = table.columns.flatMap((column) => this.layOutTwin(column));
    this.checks = table.checks.filter((check) => !check.notEnforced).map((check) => this.layOutCheck(check));
  }

  positionOf(columnId: number): number {
    const position = this.positions.get(columnId);
    if (position === undefined) throw new RangeError(`Table ${this.table.id} has no column ${columnId}.`);
    return position;
  }

  index(indexId: number): IndexLayout {
    const found = this.indexes.find(({ index }) => index.id === indexId);
    if (!found) throw new RangeError(`Table ${this.table.id} has no index ${indexId}.`);
    return found;
  }

  /** Empty for a table without a primary key. */
  handleOf(cells: Cells): Key {
    return this.encodeParts(this.table.primaryKey, cells);
  }

  /** Gives every twin the value that the backfill gives it, so that its index entries are known before and after. */
  withTwins(values: readonly Value[]): Cells {
    if (this.twins.length === 0) return values;
    const cells: (Value | undefined)[] = values.slice();
    for (const twin of this.twins) cells[twin.position] ??= tryConvert(twin, values[twin.sourcePosition] ?? null);
    return cells;
  }

  private encodeParts(parts: readonly KeyPart[], cells: Cells): Key {
    let key = "";
    for (const part of parts) {
      const position = this.positionOf(part.columnId);
      key += encodeKeyPart(this.table.columns[position]!.type, cells[position] ?? null, part);
    }
    return key;
  }

  private layOutIndex(index: Index): IndexLayout {
    const prefix = dataKeys.index(this.table.id, index.id);
    const marks = dataKeys.marks(this.table.id, index.id);
    const positions = index.parts.map((part) => this.positionOf(part.columnId));
    const parts = positions.map((position, at) => ({
      position,
      type: this.table.columns[position]!.type,
      part: index.parts[at],
    }));
    return {
      index,
      prefix,
      pages: index.encoding === "packed" ? new IndexPages(dataKeys.pages(this.table.id, index.id), prefix) : undefined,
      runs: dataKeys.runs(this.table.id, index.id),
      positions,
      markOf: (entry) => marks + entry.key.slice(prefix.length),
      entryOf: (cells, handle) => {
        let [key, hasNull] = [prefix, false];
        for (const { position, type, part } of parts) {
          const cell = cells[position];
          if (cell === undefined) return undefined;
          hasNull ||= cell === null;
          key += encodeKeyPart(type, cell, part);
        }
        return { key: key + handle, handleLength: handle.length, hasNull };
      },
    };
  }

  private layOutTwin(column: Column): TwinLayout[] {
    if (!column.convertedFrom) return [];
    const sourcePosition = this.positionOf(column.convertedFrom.columnId);
    const source = this.table.columns[sourcePosition]!;
    const { timeZone, now, rules, zeroDates } = column.convertedFrom;
    const options = { timeZone, now, zeroDates, altering: !rules, column: source.name };
    const convertValue = rules ? modifyValue : assignValue;
    const convert = (value: Value): Value => {
      if (value === null && !column.nullable) throw invalidNull(source.name);
      return value === null ? null : convertValue(value, source.type, column.type, options);
    };
    return [{ position: this.positionOf(column.id), sourcePosition, convert }];
  }

  private layOutCheck(check: Check): CheckLayout {
    const byName = new Map(check.columns.map(({ name, columnId }) => [name, this.positionOf(columnId)]));
    const positions = [...byName.values()];
    const test = compileCheck(check.expression, (name) => {
      const position = byName.get(foldName(name))!;
      return { position, type: this.table.columns[position]!.type };
    });
    const holds = (cells: Cells): boolean =>
      positions.some((position) => cells[position] === undefined) || test(cells as readonly Value[]);
    return { check, positions, holds };
  }
}

function tryConvert(twin: TwinLayout, source: Value): Value | undefined {
  try {
    return twin.convert(source);
  } catch (error) {
    if (error instanceof SqlError) return undefined;
    throw error;
  }
}

const layouts = new WeakMap<TableShape, TableLayout>();

export function layoutOf(table: TableShape): TableLayout {
  let layout = layouts.get(table);
  if (!layout) layouts.set(table, (layout = new TableLayout(table)));
  return layout;
}
