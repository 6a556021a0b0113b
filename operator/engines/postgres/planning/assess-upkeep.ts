// The ways of statements that rebuild, drop or tidy, and have nothing to rehearse.
import type { Node, ReindexStmt } from "libpg-query";
import type { ServerSettings } from "../../../change/change.js";
import type { Session } from "../connection/session.js";
import { cascades, hasOption, standsAlone } from "../text/effects.js";
import { quoteName } from "../text/quote.js";
import type { Statement } from "../text/statements.js";
import { commandsOf, droppedBy, kindOf, nameOf, relationsIn, subjectOf } from "../text/tree.js";
import { asWritten, type Way } from "./assessment.js";
import { findTable, type IsLarge } from "./tables.js";

export function isUpkeep(node: Node): boolean {
  return /^(Cluster|Reindex|RefreshMatView|Vacuum)Stmt$/.test(kindOf(node));
}

export async function assessUpkeep(
  session: Session,
  statement: Statement,
  isLarge: IsLarge,
  { maxLockWaitMs }: ServerSettings,
): Promise<Way> {
  const { node, sql, place } = statement;
  if ("DropStmt" in node) return dropWay(session, statement, isLarge);
  if ("AlterTableStmt" in node) return detachWay(session, statement);
  const tables = [];
  for (const relation of relationsIn(node)) tables.push(await findTable(session, nameOf(relation)));
  const large = tables.find(isLarge);
  if ("ReindexStmt" in node) {
    const isPlain = !standsAlone(node) && !large && tables[0]?.kind !== "p";
    return isPlain ? asWritten : reindexWay(session, statement, node.ReindexStmt);
  }
  if ("VacuumStmt" in node) {
    if (!standsAlone(node)) return asWritten;
    const isFull = hasOption(node.VacuumStmt.options, "full");
    const task = {
      kind: "statement",
      sql,
      place,
      doing: "Vacuuming.",
      lockWaitMs: isFull ? Math.ceil(0.9 * maxLockWaitMs) : undefined,
    } as const;
    const blocks =
      isFull && (large !== undefined || tables.length === 0) ? "it rewrites each table under a lock" : undefined;
    return { kind: "alone", task, blocks };
  }
  if (
    !large ||
    ("RefreshMatViewStmt" in node && (node.RefreshMatViewStmt.concurrent ?? node.RefreshMatViewStmt.skipData))
  )
    return asWritten;
  return { kind: "blocking", why: `it goes through all of ${large.schema}.${large.name} under a lock` };
}

/** Whatever the server would refuse, or do only under a lock, runs as written. */
async function dropWay(session: Session, { node, place }: Statement, isLarge: IsLarge): Promise<Way> {
  const names = droppedBy(node, "OBJECT_INDEX").map((parts) => quoteName(...parts));
  if (names.length > 1 || cascades(node) || !(standsAlone(node) || isLarge(await findTable(session, names[0]!))))
    return asWritten;
  const found = await session.query<{ name: string }>(
    `SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name FROM pg_class c JOIN pg_index ON indexrelid = c.oid
     WHERE c.oid = to_regclass($1) AND relkind = 'i' AND NOT relispartition AND NOT indisreplident
       AND pg_has_role(relowner, 'USAGE') AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = c.oid)`,
    names,
  );
  return found.length === 0
    ? asWritten
    : { kind: "dropIndex", task: { kind: "dropIndexes", indexes: [found[0]!.name], place } };
}

async function detachWay(session: Session, { node, place }: Statement): Promise<Way> {
  const { def } = commandsOf(node)[0]!;
  const [parent, partition] = [
    nameOf(subjectOf(node)!),
    nameOf(def && "PartitionCmd" in def ? def.PartitionCmd.name! : {}),
  ];
  const links = await session.query(
    `SELECT FROM pg_inherits JOIN pg_partitioned_table ON partrelid = inhparent
     WHERE inhparent = to_regclass($1) AND inhrelid = to_regclass($2) AND partdefid = 0`,
    [parent, partition],
  );
  return links.length === 0 ? asWritten : { kind: "alone", task: { kind: "detach", parent, partition, place } };
}

/** Index by index: a rebuild of a whole table that broke off would leave one in pg_toast, which only a superuser can drop. */
async function reindexWay(
  session: Session,
  { place }: Statement,
  { kind, relation, name, params = [] }: ReindexStmt,
): Promise<Way> {
  const tree = "(SELECT to_regclass($1) UNION SELECT relid FROM pg_partition_tree(to_regclass($1)))";
  const scope = {
    REINDEX_OBJECT_INDEX: `indexrelid IN ${tree}`,
    REINDEX_OBJECT_TABLE: `indrelid IN ${tree}`,
    REINDEX_OBJECT_SCHEMA: "t.relnamespace = to_regnamespace($1)",
    REINDEX_OBJECT_DATABASE:
      "$1 <> '' AND pg_has_role(t.relowner, 'USAGE') AND t.relnamespace::regnamespace::text !~ '^(pg_|information_schema$|schemastep)'",
    REINDEX_OBJECT_SYSTEM: "$1 = ''",
  }[kind!];
  const found = await session.query<{
    table: string;
    index: string;
    isValid: boolean;
    excludes: boolean;
    isMeant: boolean | null;
  }>(
    `SELECT format('%s.%I', t.relnamespace::regnamespace, t.relname) AS table, indisvalid AS "isValid", indisexclusion AS excludes,
       format('%s.%I', i.relnamespace::regnamespace, i.relname) AS index, ${scope} AS "isMeant"
     FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_class t ON t.oid = indrelid
     WHERE i.relkind = 'i' AND (${scope} OR NOT indisvalid) ORDER BY i.oid`,
    [relation ? nameOf(relation) : quoteName(name ?? "current")],
  );
  const meant = found.filter(({ isMeant, isValid }) => isMeant && (isValid || kind === "REINDEX_OBJECT_INDEX"));
  if (meant.length === 0) return asWritten;
  const exclusion = meant.find(({ excludes }) => excludes);
  if (exclusion && relation && !hasOption(params, "concurrently"))
    return {
      kind: "blocking",
      why: `${exclusion.index} serves an exclusion constraint, and cannot be rebuilt concurrently`,
    };
  const [tablespace] = params.flatMap((one) =>
    "DefElem" in one && one.DefElem.defname === "tablespace" && one.DefElem.arg && "String" in one.DefElem.arg
      ? one.DefElem.arg.String.sval!
      : [],
  );
  // The server's own concurrent rebuild of a table passes over those too.
  const rebuilt = meant.filter(({ excludes }) => !excludes || kind === "REINDEX_OBJECT_INDEX");
  return {
    kind: "reindex",
    task: {
      kind: "reindex",
      tables: [...new Set(rebuilt.map(({ table }) => table))],
      indexes: rebuilt.map(({ index }) => index),
      options: tablespace === undefined ? "" : `(TABLESPACE ${quoteName(tablespace)})`,
      spared: found.flatMap(({ index, isValid }) => (isValid ? [] : index)),
      place,
    },
  };
}
