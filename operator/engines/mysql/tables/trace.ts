// DDL commits by itself, so after a crash only the catalog can say whether it has run.
import { createHash } from "node:crypto";
import { hasMoved, isSameStorage, type Storage } from "../../server/storage.js";
import { codes, failedWith } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { CatalogObject, Trace } from "../plan.js";
import { qualified, quoteName } from "../text/quote.js";
import type { Definition } from "./definition.js";
import { definitionOf } from "./describe.js";
import { storageOf } from "./innodb.js";

export function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex");
}

interface Seen {
  readonly text: string;
  readonly storage: readonly Storage[];
}

export async function traceOf(session: Session, trace: Trace): Promise<string> {
  return JSON.stringify(await look(session, trace));
}

async function look(session: Session, { objects, withStorage }: Trace): Promise<Seen> {
  const [texts, storage] = [[] as unknown[], [] as Storage[]];
  for (const object of objects) {
    texts.push(await textOf(session, object));
    if (withStorage) storage.push(await storageOf(session, object));
  }
  return { text: digestOf(texts), storage };
}

async function textOf(session: Session, object: CatalogObject): Promise<unknown> {
  const table = object.type === "TABLE" ? await definitionOf(session, object) : undefined;
  if (table) return table.text;
  const name = object.type === "DATABASE" ? quoteName(object.name) : qualified(object);
  return session.query(`SHOW CREATE ${object.type} ${name}`).catch((error: unknown) => {
    if (!failedWith(error, codes.noSuchObject)) throw error;
  });
}

export function partsOf({ columnLines, indexes, foreignKeys }: Definition): string[] {
  const keys = [
    ...indexes.map(({ kind, columns }) => [kind, columns]),
    ...foreignKeys.map(({ columns }) => ["FOREIGN", columns]),
  ];
  return [...[...columnLines.values()].map((line) => line.text()), ...keys.map((key) => JSON.stringify(key))];
}

/**
 * Where it is known what the statement leaves, someone else's DDL is not taken for it. Undefined where only the storage
 * could tell, and the database has moved.
 */
export async function hasRun(session: Session, trace: Trace, before: string): Promise<boolean | undefined> {
  const [then, now] = [JSON.parse(before) as Seen, await look(session, trace)];
  if (then.text === now.text) {
    if (then.storage.every((one, at) => isSameStorage(one, now.storage[at]!))) return false;
    if (hasMoved(then.storage[0]!, now.storage[0]!)) return trace.leaves?.length ? false : undefined;
  }
  const table = trace.leaves && (await definitionOf(session, trace.objects[0]!));
  return !table || trace.leaves.every((part) => partsOf(table).includes(part));
}
