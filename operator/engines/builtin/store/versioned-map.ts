import { type SortedMap, sortedMap } from "./sorted-map.js";
import type { Entry, Key, KeyEvent, KeyRange, Revision, WatchBatch } from "./store.js";

/** Never changed once made, so that clones can share it. */
interface Version {
  /** Undefined marks a delete. */
  readonly value: Buffer | undefined;
  readonly revision: Revision;
  readonly older: Version | undefined;
}

/** Roughly what the bookkeeping for one key, event or transaction takes. */
const overheadBytes = 64;

function versionAt(newest: Version | undefined, revision: Revision): Version | undefined {
  let version = newest;
  while (version !== undefined && version.revision > revision) version = version.older;
  return version;
}

/** The chain without what no read at `revision` or later can see. */
function trimmed(newest: Version | undefined, revision: Revision): Version | undefined {
  const later: Version[] = [];
  let version = newest;
  for (; version !== undefined && version.revision > revision; version = version.older) later.push(version);
  if (version === undefined || (version.value !== undefined && version.older === undefined)) return newest;
  const oldest = version.value === undefined ? undefined : { ...version, older: undefined };
  return later.reduceRight<Version | undefined>((older, next) => ({ ...next, older }), oldest);
}

function storedBytes(key: Key, value: Buffer | undefined): number {
  return value === undefined ? 0 : key.length + value.length + overheadBytes;
}

function historyBytesOf(events: readonly KeyEvent[]): number {
  return events.reduce((sum, event) => sum + overheadBytes + storedBytes(event.key, event.previous), overheadBytes);
}

/** An ordered map that remembers its past, and is cloned in constant time. */
export class VersionedMap {
  /** As in etcd, an empty store is at revision 1. */
  revision: Revision = 1;
  /** The oldest revision that can still be read. */
  compactedAt: Revision = 1;
  liveBytes = 0;
  historyBytes = 0;

  constructor(
    private readonly versions: SortedMap<Key, Version> = sortedMap(),
    private readonly log: SortedMap<Revision, KeyEvent[]> = sortedMap(),
  ) {}

  get(key: Key, revision = this.revision): Entry | undefined {
    const version = versionAt(this.versions.get(key), revision);
    return version?.value && { key, value: version.value, revision: version.revision };
  }

  forEach(range: KeyRange, revision: Revision, visit: (key: Key, value: Buffer, revision: Revision) => void): void {
    if (range.start >= range.end) return;
    this.versions.forRange(range.start, range.end, false, (key, newest) => {
      const version = versionAt(newest, revision);
      if (version?.value) visit(key, version.value, version.revision);
    });
  }

  /** `change` makes its writes through `set`, deleting with undefined. They all take the next revision. */
  transact(change: (set: (key: Key, value: Buffer | undefined) => void) => void): void {
    const revision = this.revision + 1;
    const events: KeyEvent[] = [];
    change((key, value) => {
      const older = this.versions.get(key);
      if (value === undefined && older?.value === undefined) return;
      this.versions.set(key, { value, revision, older });
      this.liveBytes += storedBytes(key, value) - storedBytes(key, older?.value);
      events.push({ key, value, previous: older?.value });
    });
    if (events.length === 0) return;
    this.revision = revision;
    this.log.set(revision, events);
    this.historyBytes += historyBytesOf(events);
  }

  *transactionsAfter(after: Revision): Iterable<WatchBatch> {
    for (const [revision, events] of this.log.entries(after + 1)) yield { revision, events };
  }

  compact(revision: Revision): void {
    if (revision <= this.compactedAt) return;
    const superseded = new Set<Key>();
    this.log.forRange(0, revision, true, (_revision, events) => {
      this.historyBytes -= historyBytesOf(events);
      for (const event of events) if (event.previous) superseded.add(event.key);
    });
    this.log.deleteRange(0, revision, true);
    for (const key of superseded) {
      const chain = trimmed(this.versions.get(key), revision);
      if (chain) this.versions.set(key, chain);
      else this.versions.delete(key);
    }
    this.compactedAt = revision;
  }

  /** Forgets the oldest transactions until the history takes `bytes` or less, but never the newest one. */
  shrinkHistoryTo(bytes: number): void {
    let excess = this.historyBytes - bytes;
    let last = this.compactedAt;
    for (const { revision, events } of this.transactionsAfter(last)) {
      if (excess <= 0 || revision === this.revision) break;
      excess -= historyBytesOf(events);
      last = revision;
    }
    this.compact(last);
  }

  clone(): VersionedMap {
    const { revision, compactedAt, liveBytes, historyBytes } = this;
    const copy = new VersionedMap(this.versions.clone(), this.log.clone());
    return Object.assign(copy, { revision, compactedAt, liveBytes, historyBytes });
  }
}
