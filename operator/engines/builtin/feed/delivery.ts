import { Mutex } from "../../../change/mutex.js";
import { catalogAndRows, dataKeys } from "../schema/keys.js";
import { keyAfter, prefixEnd } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Key, Revision, Store, WatchBatch } from "../store/store.js";
import { nextAutoIncrement } from "../table/id-allocator.js";
import { needsReload } from "./alter-table.js";
import type { CheckpointKeeper } from "./checkpoint-keeper.js";
import { deliveredRevision, type Position } from "./checkpoint.js";
import type { FeedTable, Mark, SchemaEvent, Sink, Transaction } from "./events.js";
import { readAhead } from "./read-ahead.js";
import { insertOf, rowChangesIn } from "./row-changes.js";
import { changesCatalog, SchemaView } from "./schema-view.js";
import type { TableFilter } from "./table-filter.js";

export interface DeliveryParts {
  readonly store: Store;
  readonly sink: Sink;
  readonly keeper: CheckpointKeeper;
  readonly filter: TableFilter;
  readonly signal: AbortSignal;
}

type Step = { readonly event: SchemaEvent } | { readonly rowsOf: FeedTable };

/** Carries changes from the store to one open sink, from a position on. */
export class Delivery {
  private readonly turns = new Mutex();

  constructor(
    private readonly parts: DeliveryParts,
    /** What the sink has been given. */
    public position: Position,
  ) {}

  /** Returns once it has delivered `lastRevision`. Throws the signal's reason if that comes first. */
  async run(lastRevision: Revision): Promise<void> {
    const { store, filter, signal } = this.parts;
    const { revision, within } = this.position;
    const afterRevision = within && !within.snapshot ? revision - 1 : revision;
    const view = await SchemaView.at(store, afterRevision, filter);
    if (within?.snapshot) await this.deliverSchema(revision, view.fromNothing(revision), true);
    if (deliveredRevision(this.position) >= lastRevision) return;

    for await (const batches of readAhead(store.watch(catalogAndRows, { afterRevision, withPrevious: true, signal }))) {
      await this.deliverBatches(batches, view);
      if (this.position.revision >= lastRevision) return;
    }
    signal.throwIfAborted();
  }

  /** May be called at any time. */
  checkpoint(): Promise<void> {
    return this.turns.run(async () => {
      const { position } = this;
      await this.parts.sink.flush(this.markAt(position));
      await this.parts.keeper.save(position);
    });
  }

  private async deliverBatches(batches: readonly WatchBatch[], view: SchemaView): Promise<void> {
    const transactions: Transaction[] = [];
    let revision = this.position.revision;
    for (const batch of batches) {
      if (changesCatalog(batch)) {
        const event = view.advance(batch);
        if (event && transactions.length > 0) await this.deliverRows(transactions.splice(0), { revision });
        if (event) await this.deliverSchema(batch.revision, [event], false);
      } else {
        const rows = rowChangesIn(batch.events, view);
        if (rows.length > 0) transactions.push({ revision: batch.revision, rows });
      }
      revision = batch.revision;
    }
    await this.deliverRows(transactions, { revision });
  }

  /** Passes over the steps that an earlier run has done. */
  private async deliverSchema(revision: Revision, events: readonly SchemaEvent[], snapshot: boolean): Promise<void> {
    const at = (step: number, after?: Key): Position => ({ revision, within: { snapshot, step, after } });
    const steps = events.flatMap((event) => this.stepsOf(event));
    const resumed = this.position.within;
    for (const [index, step] of steps.entries()) {
      if (index < (resumed?.step ?? 0)) continue;
      const after = index === resumed?.step ? resumed.after : undefined;
      this.position = at(index, after);
      if ("event" in step) await this.deliverEvent(await this.withCounters(step.event), at(index + 1));
      else await this.deliverTable(step.rowsOf, revision, after, (handle) => at(index, handle));
    }
    this.position = { revision };
  }

  /** A table that appears may have rows: it is in the snapshot, came back by FLASHBACK, or was renamed into the filter. */
  private tablesToSend(event: SchemaEvent): FeedTable[] {
    const reloaded = this.parts.sink.replica ? event.altered.filter(needsReload) : [];
    return [...event.created, ...reloaded.map(({ after }) => after)];
  }

  private stepsOf(event: SchemaEvent): Step[] {
    return [{ event }, ...this.tablesToSend(event).map((rowsOf) => ({ rowsOf }))];
  }

  private async withCounters(event: SchemaEvent): Promise<SchemaEvent> {
    const counters = new Map<number, bigint>();
    for (const { shape } of this.tablesToSend(event)) {
      if (!shape.columns.some(({ autoIncrement }) => autoIncrement)) continue;
      counters.set(shape.id, await nextAutoIncrement(this.parts.store, shape, event.revision));
    }
    return { ...event, counters };
  }

  /** With a checkpoint on either side, no row is ever repeated across the event, nor the event after a later row. */
  private async deliverEvent(event: SchemaEvent, position: Position): Promise<void> {
    await this.checkpoint();
    await this.advance(position, (mark) => this.parts.sink.writeSchema(event, mark));
    await this.checkpoint();
  }

  private async deliverTable(
    table: FeedTable,
    revision: Revision,
    after: Key | undefined,
    positionAfter: (handle: Key | undefined) => Position,
  ): Promise<void> {
    const prefix = dataKeys.rows(table.shape.id);
    const range = { start: after === undefined ? prefix : keyAfter(prefix + after), end: prefixEnd(prefix) };
    for await (const page of scan(this.parts.store, range, { revision, pageSize: 2000 })) {
      const rows = page.map((entry) => insertOf(table, entry));
      await this.deliverRows([{ revision, rows, snapshot: true }], positionAfter(rows.at(-1)?.handle));
    }
  }

  private deliverRows(transactions: readonly Transaction[], position: Position): Promise<void> {
    return this.advance(position, async (mark) => {
      if (transactions.length > 0) await this.parts.sink.writeRows(transactions, mark);
    });
  }

  private advance(position: Position, write: (mark: Mark) => Promise<void>): Promise<void> {
    return this.turns.run(async () => {
      this.parts.signal.throwIfAborted();
      await write(this.markAt(position));
      this.position = position;
    });
  }

  private markAt(position: Position): Mark {
    return { position, sequence: this.parts.keeper.checkpoint.sequence };
  }
}
