// Tells the owner loop what a change takes away from applications.
import type { Node } from "libpg-query";
import type { ChangeText, Halves, Reading, Removal, RemovalReader } from "../../../change/applications/removals.js";
import { StatementError } from "../../../change/errors.js";
import type { Pool } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { startSettings } from "../planning/settings.js";
import { alterSql, clausesOf } from "../text/clauses.js";
import { cascades, namesFreedBy } from "../text/effects.js";
import { quoteName } from "../text/quote.js";
import { redirect, textOf } from "../text/splice.js";
import { readAlone, readStatements, type Statement } from "../text/statements.js";
import { commandsOf, droppedBy, nameOf, nodesIn, settingOf, stringsOf, subjectOf } from "../text/tree.js";
import { type Doomed, findCascading, findDoomed } from "./catalog.js";
import { dependsOn } from "./dependence.js";
import { writesOf } from "./fills.js";

interface Target {
  readonly kind: Removal["kind"];
  /** Quoted. */
  readonly table: string;
  readonly column?: string | undefined;
}

type Found = Target & { readonly doomed: Doomed };

const tableKinds = ["OBJECT_TABLE", "OBJECT_FOREIGN_TABLE"];
const pinnedKinds = ["TYPE", "DOMAIN", "FUNCTION", "ROUTINE", "SEQUENCE"].map((kind) => `OBJECT_${kind}`);

export function removalsIn(pool: Pool): RemovalReader {
  return {
    mayRemove: (sql) => /\b(drop|rename|schema)\b/i.test(sql),
    read: (change, from) => pool.use((session) => readRemovals(session, change, from)),
    dependsOn: (sql, removal) => dependsOn(readAlone(sql), removal),
  };
}

function readRemovals(session: Session, change: ChangeText, from: number): Promise<Reading[]> {
  return session.tentatively(async () => {
    await startSettings(session, change);
    const statements = readStatements(change.sql);
    const freed = new Set<string>();
    const readings = [];
    for (const [at, statement] of statements.entries()) {
      const { node, sql } = statement;
      if (settingOf(node) === "search_path") await session.run(sql);
      if (at < from) continue;
      if (!droppedBy(node, ...tableKinds).length) for (const name of namesFreedBy(node)) freed.add(name);
      const found = [];
      for (const target of await targetsOf(session, node)) {
        const doomed = await findDoomed(session, target.table, target.column);
        if (doomed) found.push({ ...target, doomed });
      }
      readings.push({
        ...readingOf(statement, found, freed),
        writes: await writesOf(session, statement, statements.slice(from)),
      });
    }
    return readings;
  });
}

async function targetsOf(session: Session, node: Node): Promise<Target[]> {
  if ("DoStmt" in node) {
    const targets = [];
    for (const inner of statementsInBlock(node)) targets.push(...(await targetsOf(session, inner)));
    return targets;
  }
  const subject = subjectOf(node);
  if ("RenameStmt" in node || "AlterObjectSchemaStmt" in node) {
    const { renameType = "OBJECT_TABLE", subname } = "RenameStmt" in node ? node.RenameStmt : {};
    if (renameType === "OBJECT_SCHEMA")
      return (await findCascading(session, "schema", quoteName(subname!))).map((one) => ({ ...one, kind: "rename" }));
    const isRemoval = subject && [...tableKinds, "OBJECT_COLUMN"].includes(renameType);
    return isRemoval ? [{ kind: "rename", table: nameOf(subject), column: subname }] : [];
  }
  const dropped: Omit<Target, "kind">[] = [
    ...droppedBy(node, ...tableKinds).map((parts) => ({ table: quoteName(...parts) })),
    ...commandsOf(node).flatMap(({ subtype, name }) =>
      subtype === "AT_DropColumn" ? { table: nameOf(subject!), column: name } : [],
    ),
  ];
  for (const parts of cascades(node) ? droppedBy(node, "OBJECT_SCHEMA", "OBJECT_TYPE", "OBJECT_DOMAIN") : []) {
    const kind = droppedBy(node, "OBJECT_SCHEMA").length > 0 ? "schema" : "type";
    dropped.push(...(await findCascading(session, kind, quoteName(...parts))));
  }
  return dropped.map((target) => ({ ...target, kind: "drop" }));
}

/** Those that stand in it in so many words, as they do where a migration guards them with IF. */
function statementsInBlock(node: Node): Node[] {
  const text = stringsOf(nodesIn(node) as Node[]).join(";");
  return (text.match(/\b(alter|drop)\s+(table|schema|type)\b[^;]*/gi) ?? []).flatMap((sql) => {
    // The second is for one that EXECUTE has in a string.
    for (const candidate of [sql, sql.replace(/('|\$\w*\$)\s*$/, "").replaceAll("''", "'")]) {
      try {
        return readAlone(candidate).node;
      } catch (error) {
        if (!(error instanceof StatementError)) throw error;
      }
    }
    return [];
  });
}

function readingOf(statement: Statement, found: readonly Found[], freed: ReadonlySet<string>): Reading {
  const { node, sql } = statement;
  const isLeft = (name: string): boolean => !freed.has(name);
  const removals = found.map(({ kind, column, doomed: { schema, table, frees, pins } }): Removal => {
    const label = column === undefined ? `table ${schema}.${table}` : `column ${schema}.${table}.${column}`;
    return { kind, database: "", table, column, label, frees: frees.filter(isLeft), pins };
  });
  const whole = (later: string): Halves => ({ rest: undefined, now: undefined, later });
  if (found.length === 0) {
    const mayBePinned = droppedBy(node, ...pinnedKinds).length > 0;
    return mayBePinned ? { removals, halves: whole(sql), frees: namesFreedBy(node) } : { removals };
  }
  if (droppedBy(node, ...tableKinds, "OBJECT_SCHEMA").length > 0) {
    const schemas = droppedBy(node, "OBJECT_SCHEMA").flat();
    return { removals: removals.map((one) => ({ ...one, frees: [...one.frees!, ...schemas] })), halves: whole(sql) };
  }
  if (!("AlterTableStmt" in node)) return { removals };
  const obstacles = found.flatMap(({ doomed }, at) =>
    doomed.needs.filter(isLeft).map((name) => `${name} would fail an insert without ${removals[at]!.label}`),
  );
  return { removals, obstacle: obstacles[0], halves: halvesOf(statement, found) };
}

function halvesOf(statement: Statement, found: readonly Found[]): Halves {
  const clauses = clausesOf(statement);
  const drops = clauses.filter(
    ({ command }) => command.subtype === "AT_DropColumn" && found.some(({ column }) => column === command.name),
  );
  const textsOf = (some: typeof clauses): string[] => some.map(({ tokens }) => textOf(statement, tokens));
  const rest = textsOf(clauses.filter((clause) => !drops.includes(clause)));
  const relaxing = found.flatMap(({ column, doomed }) =>
    doomed.isRequired ? `ALTER COLUMN ${quoteName(column!)} DROP NOT NULL` : [],
  );
  // By then the file may have set another search path.
  const { schema, table } = found[0]!.doomed;
  const later = redirect(readAlone(alterSql(statement, textsOf(drops))!), () => quoteName(schema, table));
  return { rest: alterSql(statement, rest), now: alterSql(statement, [...rest, ...relaxing]), later };
}
