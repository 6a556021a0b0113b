import type { Table } from "../../../schema/definitions.js";
import type { Context, Row as Values } from "../../../schema/expression/scope.js";
import type { Projection, Row } from "../../../table/reader.js";
import type { TableInUse } from "../../statement-context.js";
import { inBatches, mapBatches, type Batches } from "../batches.js";
import type { Evaluation } from "../evaluation.js";
import type { AccessPath } from "./choose-path.js";
import { storedBound, type Span } from "./spans.js";

export type Condition = (row: Values, context: Context) => boolean;

export interface RowRequest {
  readonly path: AccessPath;
  /** The whole WHERE clause. Ranges only spare reading; this alone decides. */
  readonly condition: Condition | undefined;
  readonly columns?: Projection;
  /** No more rows than this are read, or tested. */
  readonly limit: number;
}

const pointsPerRequest = 512;
const rangesAtOnce = 16;

function readsPoints({ key, ranges }: AccessPath): boolean {
  return ranges.unique && !key?.index;
}

export async function* readRows(
  source: TableInUse,
  request: RowRequest,
  evaluation: Evaluation,
): AsyncIterable<readonly Row[]> {
  const { path, condition } = request;
  const spans = path.backward ? path.ranges.spans.toReversed() : path.ranges.spans;
  let wanted = request.limit;
  if (wanted === 0) return;
  for (const chunk of inBatches(spans, readsPoints(path) ? pointsPerRequest : rangesAtOnce)) {
    const pages = readsPoints(path) ? [await getPoints(source, chunk, request)] : scanSpans(source, chunk, request);
    for await (const page of pages) {
      evaluation.context.signal.throwIfAborted();
      const matching: Row[] = [];
      for (const row of page) {
        if (!row || (condition && !condition(row.values, evaluation))) continue;
        if (matching.push(row) === wanted) break;
      }
      if (matching.length > 0) yield matching;
      wanted -= matching.length;
      if (wanted === 0) return;
    }
  }
}

function getPoints(
  { table, transaction }: TableInUse,
  spans: readonly Span[],
  { columns }: RowRequest,
): Promise<(Row | undefined)[]> {
  const handles = spans.map((span) => span.start);
  return transaction.reader.getRows(table, handles, columns);
}

/** Asks for the first page of every span at once, as most spans have no second one. */
async function* scanSpans(source: TableInUse, spans: readonly Span[], request: RowRequest): AsyncIterable<Row[]> {
  const scans = spans.map((span) => scanSpan(source, span, request)[Symbol.asyncIterator]());
  const firstPages = await Promise.all(scans.map((scan) => scan.next()));
  for (const [at, scan] of scans.entries()) {
    for (let page = firstPages[at]!; !page.done; page = await scan.next()) yield page.value;
  }
}

function scanSpan({ table, transaction }: TableInUse, span: Span, request: RowRequest): AsyncIterable<Row[]> {
  const { path, columns, limit } = request;
  const options = { ...boundsOf(span), columns, backward: path.backward, expected: limit };
  const index = path.key?.index;
  return index ? transaction.reader.scanIndex(table, index, options) : transaction.reader.scanRows(table, options);
}

export function boundsOf(span: Span): { start: string; end: string | undefined } {
  const start = storedBound(span.start);
  return start === undefined ? { start: "", end: "" } : { start, end: storedBound(span.end) };
}

const projections = new WeakMap<Table, Map<string, readonly number[]>>();
const projectionsPerTable = 64;

/** Gives the same array for the same columns, by which the reader finds the decoder that it made before. */
export function projectionOf(table: Table, used: ReadonlySet<number>): Projection {
  if (used.size === table.columns.length) return undefined;
  let known = projections.get(table);
  if (!known || known.size > projectionsPerTable) projections.set(table, (known = new Map<string, number[]>()));
  const positions = [...used];
  const name = positions.join();
  if (!known.has(name)) known.set(name, positions);
  return known.get(name);
}

export function valuesOf(rows: Batches<Row>): Batches<Values> {
  return mapBatches(rows, (batch) => batch.map((row) => row.values));
}
