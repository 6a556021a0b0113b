// Reads etcd's WatchResponse an event at a time. One message holds up to a thousand transactions, of any size, and
// decoded all at once it would take many times its own size in memory.
import type { Revision } from "../store.js";
import { MessageReader } from "./protobuf.js";
import { type KeyValue, readHeaderRevision, readKeyValue } from "./txn-reply.js";

export interface WatchHeader {
  revision: Revision;
  created: boolean;
  compacted: boolean;
  /** Set if etcd has ended the watch. */
  cancelReason: string | undefined;
  /** The last transaction may go on in the next message. */
  fragment: boolean;
  hasEvents: boolean;
}

export interface RawEvent {
  deleted: boolean;
  current: KeyValue;
  previous: KeyValue | undefined;
}

const watch = { header: 1, created: 3, cancelled: 4, compacted: 5, cancelReason: 6, fragment: 7, events: 11 };
const event = { type: 1, current: 2, previous: 3 };

export function headerOf(message: Buffer): WatchHeader {
  const reader = new MessageReader(message);
  const flags = { created: false, compacted: false, fragment: false, hasEvents: false };
  const header: WatchHeader = { revision: 0, cancelReason: undefined, ...flags };
  let cancelled = false;
  for (let field; (field = reader.next());) {
    header.hasEvents ||= field === watch.events;
    if (field === watch.header) header.revision = readHeaderRevision(reader);
    else if (field === watch.created) header.created = reader.number() > 0;
    else if (field === watch.cancelled) cancelled = reader.number() > 0;
    else if (field === watch.compacted) header.compacted = reader.number() > 0;
    else if (field === watch.cancelReason) header.cancelReason = reader.bytes().toString();
    else if (field === watch.fragment) header.fragment = reader.number() > 0;
    else reader.skip();
  }
  if (cancelled) header.cancelReason ??= "etcd ended the watch";
  return header;
}

export function* eventsOf(message: Buffer, prefixLength: number): Iterable<RawEvent> {
  const reader = new MessageReader(message);
  for (let field; (field = reader.next());) {
    if (field === watch.events) yield readEvent(reader, prefixLength);
    else reader.skip();
  }
}

function readEvent(reader: MessageReader, prefixLength: number): RawEvent {
  let deleted = false;
  let current: KeyValue | undefined;
  let previous: KeyValue | undefined;
  for (let end = reader.enter(), field; (field = reader.next(end));) {
    if (field === event.type) deleted = reader.number() > 0;
    else if (field === event.current) current = readKeyValue(reader, prefixLength);
    else if (field === event.previous) previous = readKeyValue(reader, prefixLength);
    else reader.skip();
  }
  return { deleted, current: current!, previous };
}
