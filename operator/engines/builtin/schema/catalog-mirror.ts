import { prefixEnd, prefixRange } from "../store/key-range.js";
import { scan } from "../store/scan.js";
import type { Entry, Key, Revision, Store } from "../store/store.js";
import { CatalogState } from "./catalog-state.js";
import type { Database, Table } from "./definitions.js";
import { catalogKeys } from "./keys.js";
import { allRecords, decodeRecord, firstRecord } from "./record.js";
import { checkedHead, emptyHead, type CatalogHead, type CatalogLogEntry } from "./stored-catalog.js";

/** A copy of the stored catalog that catches up on request, loading only what changed. */
export class CatalogMirror {
  /** Edited in place, a whole version at a time. The definitions in it never change. */
  readonly catalog = new CatalogState();
  /** The store's revision at the last refresh. */
  revision: Revision = 0;
  private head = emptyHead;
  private readonly writtenAt = new WeakMap<Table, Revision>();
  private running: Promise<unknown> = Promise.resolve();
  private waiting: Promise<boolean> | undefined;

  constructor(private readonly store: Store) {}

  /** The revision that published a definition taken from this mirror. No older snapshot may use it. */
  revisionOf(table: Table): Revision {
    return this.writtenAt.get(table) ?? this.revision;
  }

  /** Sees every version published before the call, and says whether there was a new one. Throws `NewerFormatError`. */
  refresh(): Promise<boolean> {
    this.waiting ??= this.running.then(() => {
      this.waiting = undefined;
      const load = this.load();
      this.running = load.catch(() => undefined);
      return load;
    });
    return this.waiting;
  }

  private async load(): Promise<boolean> {
    const newer = { start: catalogKeys.logEntry(this.head.version + 1), end: prefixEnd(catalogKeys.log) };
    const { revision, results } = await this.store.read([{ key: catalogKeys.head }, { range: newer, limit: 200 }]);
    const head = checkedHead(firstRecord<CatalogHead>(results[0]));
    const changed = head.version !== this.head.version || head.stamp !== this.head.stamp;
    if (changed) {
      const log = allRecords<CatalogLogEntry>(results[1]);
      // The log does not lead from here to the head once it is trimmed, or after a restore.
      const continues = log[0]?.previousStamp === this.head.stamp && log.at(-1)?.version === head.version;
      await (continues ? this.loadChanges(log, head, revision) : this.loadAll(head, revision));
    }
    this.head = head;
    this.catalog.format = head.format;
    this.revision = revision;
    return changed;
  }

  private async loadChanges(log: readonly CatalogLogEntry[], head: CatalogHead, revision: Revision): Promise<void> {
    const databaseIds = [...new Set(log.flatMap((entry) => entry.databases))];
    const addresses = new Map(log.flatMap((entry) => entry.tables).map((at) => [catalogKeys.table(at), at.id]));
    const keys = [...databaseIds.map(catalogKeys.database), ...addresses.keys()];
    const { results } = await this.store.read(keys.map((key) => ({ key, revision })));

    const databases = databaseIds.flatMap(
      (id, at) => firstRecord<Database>(results[at]) ?? absent(this.catalog.databaseById(id)),
    );
    const stored = results.slice(databaseIds.length).flatMap(({ entries }) => entries.map(this.decodeTable));
    const storedIds = new Set(stored.map((table) => table.id));
    const removed = [...addresses.values()]
      .filter((id) => !storedIds.has(id))
      .flatMap((id) => absent(this.catalog.tableById(id)));
    this.catalog.apply({ version: head.version, databases, tables: [...stored, ...removed] });
  }

  private async loadAll(head: CatalogHead, revision: Revision): Promise<void> {
    const entriesUnder = async (prefix: Key): Promise<Entry[]> => {
      const pages = [];
      for await (const page of scan(this.store, prefixRange(prefix), { revision })) pages.push(page);
      return pages.flat();
    };
    const databases = (await entriesUnder(catalogKeys.databases)).map(({ value }) => decodeRecord<Database>(value));
    const tables = (await entriesUnder(catalogKeys.tables)).map(this.decodeTable);
    this.catalog.replace({ version: head.version, databases, tables });
  }

  private readonly decodeTable = (entry: Entry): Table => {
    const table = decodeRecord<Table>(entry.value);
    this.writtenAt.set(table, entry.revision);
    return table;
  };
}

function absent<Known extends Database | Table>(known: Known | undefined): Known[] {
  return known ? [{ ...known, state: "Absent" }] : [];
}
