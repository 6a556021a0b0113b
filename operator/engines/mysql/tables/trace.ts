// DDL commits by itself, so after a crash only the catalog can say whether it has run.
import { createHash } from "node:crypto";
import { codes, failedWith } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { CatalogObject, Trace } from "../plan.js";
import { qualified, quoteName } from "../text/quote.js";
import type { Definition } from "./definition.js";
import { definitionOf } from "./describe.js";
import { storageIds } from "./innodb.js";

export function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex");
}

export async function traceOf(session: Session, { objects, withStorage }: Trace): Promise<string> {
  const seen = [];
  for (const object of objects)
    seen.push(await textOf(session, object), withStorage && (await storageIds(session, object)));
  return digestOf(seen);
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

/** Where it is known what the statement leaves, someone else's DDL is not taken for it. */
export async function hasRun(session: Session, trace: Trace, before: string): Promise<boolean> {
  if ((await traceOf(session, trace)) === before) return false;
  const table = trace.leaves && (await definitionOf(session, trace.objects[0]!));
  return !table || trace.leaves.every((part) => partsOf(table).includes(part));
}
