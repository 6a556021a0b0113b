import { basename, dirname, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import type { ServerEngine } from "../../engines/kinds.js";
import { ChangeNames, nameOfRun } from "./change-names.js";
import { joined, lineAt } from "./dialects/dialect.js";
import { partName } from "./names.js";
import { describePlace, type Place } from "./read-text.js";
import { serverParts } from "./server-parts.js";
import { toolByMarks } from "./tools/plain.js";
import type { Migration } from "./tools/tool.js";

export interface MigrationChange {
  readonly name: string;
  readonly place: Place;
  readonly spec: { readonly sql: string; readonly database: string | undefined; readonly source: string | undefined };
  readonly isRepeatable: boolean | undefined;
}

export interface ServerReading {
  readonly engine: ServerEngine;
  readonly database?: string | undefined;
  readonly namePrefix?: string | undefined;
  /** The names of the changes so far, oldest first. */
  readonly past: readonly string[];
  readonly warn: (message: string) => void;
}

const djangoGap =
  /^-- (THIS OPERATION CANNOT BE WRITTEN AS SQL|MIGRATION NOW PERFORMS OPERATION THAT CANNOT BE WRITTEN AS SQL)/m;

/** Turns migrations, in their order, into changes for PostgreSQL or MySQL. */
export class ServerChanges {
  private readonly names: ChangeNames;

  constructor(private readonly reading: ServerReading) {
    this.names = new ChangeNames(reading.engine, reading.namePrefix);
  }

  of(migration: Migration, text: string, givenName?: string): MigrationChange[] {
    const { engine, database, past, warn } = this.reading;
    const { file, isRepeatable } = migration;
    const pieces = migration.up(text);
    const gap = text.search(djangoGap);
    if (gap >= 0)
      warn(`${describePlace({ file, line: lineAt(text, gap) })}: Django runs Python here, which is left out.`);
    const parts = serverParts(pieces, engine, file, warn);
    if (parts.length === 0) {
      warn(`${file} is left out: it holds no statement.`);
      return [];
    }
    const claimed = givenName ?? this.names.claim(migration);
    const name = isRepeatable ? nameOfRun(claimed, joined(pieces).trim(), past) : claimed;
    const tool = migration.tool ?? toolByMarks(text);
    const source = tool && `${tool}:${sourceOf(migration, joined(pieces))}`;
    return parts.map(({ sql, line }, at) => ({
      name: partName(name, at),
      place: { file, line },
      spec: { sql, database, source },
      isRepeatable,
    }));
  }
}

function sourceOf({ file, isNamedByFolder, isRepeatable, stamp }: Migration, text: string): string {
  const name = basename(isNamedByFolder ? dirname(resolve(file)) : file);
  const mark = isRepeatable ? flywayChecksum(text) : stamp;
  return mark === undefined ? name : `${name}/${mark}`;
}

/** The signed CRC-32 of the text without its line ends. Node has a function for it only since 20.15, but gzip ends with it. */
function flywayChecksum(text: string): number {
  const gzip = gzipSync(text.replaceAll("\n", ""), { level: 0 });
  return gzip.readInt32LE(gzip.length - 8);
}
