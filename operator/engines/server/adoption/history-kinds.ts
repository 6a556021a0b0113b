import { flywayHistory } from "./flyway-history.js";
import {
  hasColumns,
  type History,
  type HistoryKind,
  inOrderOf,
  isTrue,
  leadingNumber,
  type Row,
  type Standing,
  type TableShape,
} from "./history.js";

const golangMigrate: HistoryKind = {
  tools: ["golang-migrate"],
  label: "golang-migrate",
  isOwn: (table) => hasColumns(table, "version", "dirty") && table.columns.length === 2,
  // It keeps only the newest version.
  read([row]) {
    if (!row) return undefined;
    const [newest, isDirty] = [BigInt(row.version ?? -1), isTrue(row.dirty)];
    return {
      standingOf(file) {
        const version = leadingNumber(file);
        if (version === undefined || version > newest) return "pending";
        return isDirty && version === newest ? "failed" : "applied";
      },
      failure: isDirty ? { entry: `the dirty version ${newest}`, remedy: "run migrate force" } : undefined,
    };
  },
};

const goose: HistoryKind = {
  tools: ["goose"],
  label: "goose",
  isOwn: (table) => hasColumns(table, "id", "version_id", "is_applied"),
  read(rows) {
    // Old releases add a row for a rollback too. Version 0 only says that the table was made.
    const latest = new Map(inOrderOf("id", rows).map((row) => [row.version_id, isTrue(row.is_applied)]));
    return inStrictOrder([...latest].filter(([version, isApplied]) => isApplied && version !== "0").map(([v]) => v));
  },
};

const dbmate: HistoryKind = {
  tools: ["dbmate"],
  label: "dbmate or Rails",
  isOwn: (table) => isNamedSo(table) && table.columns.join() === "version",
  read: (rows) => inAnyOrder(rows, "version", (file) => /^\d*/.exec(file)![0]),
};

/** The same table, for plain files that have its versions in their names. */
const rails: HistoryKind = {
  ...dbmate,
  tools: ["plain"],
  read: (rows) => inStrictOrder(rows.map(({ version }) => version)),
};

const sqlMigrate: HistoryKind = {
  tools: ["sql-migrate"],
  label: "sql-migrate",
  isOwn: (table) => isNamedSo(table) && table.columns.join() === "id,applied_at",
  read(rows) {
    const history = inAnyOrder(rows, "id", (file) => file);
    return history && { ...history, files: rows.map(({ id }) => id ?? "") };
  },
};

const prisma: HistoryKind = {
  tools: ["prisma"],
  label: "Prisma",
  isOwn: (table) => hasColumns(table, "migration_name", "finished_at", "rolled_back_at"),
  read(rows) {
    const live = rows.filter((row) => row.rolled_back_at === null);
    if (live.length === 0) return undefined;
    const files = live.filter((row) => row.finished_at !== null).map((row) => row.migration_name ?? "");
    const entry = live.find((row) => row.finished_at === null)?.migration_name;
    return {
      standingOf: (file) => (file === entry ? "failed" : files.includes(file) ? "applied" : "pending"),
      files,
      failure: entry ? { entry, remedy: "run prisma migrate resolve" } : undefined,
    };
  },
};

const diesel: HistoryKind = {
  tools: ["diesel"],
  label: "Diesel",
  isOwn: ({ name }) => name === "__diesel_schema_migrations",
  read: (rows) => inAnyOrder(rows, "version", (folder) => folder.split("_")[0]!.replaceAll("-", "")),
};

const drizzle: HistoryKind = {
  tools: ["drizzle"],
  label: "Drizzle",
  isOwn: (table) => isNamedSo(table) && hasColumns(table, "id", "hash", "created_at"),
  read(rows) {
    if (rows.length === 0) return undefined;
    const newest = rows.reduce((most, row) => Math.max(most, Number(row.created_at)), 0);
    const files = rows.flatMap(({ name }) => name ?? []);
    const standingOf = (file: string, stamp: string | undefined): Standing => {
      // Since 1.0 the rows have names. Before, all that is not newer than the newest row counts as applied.
      if (files.length > 0 && stamp === undefined) return files.includes(file) ? "applied" : "pending";
      const time = file.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d).*/, "$1-$2-$3T$4:$5:$6Z");
      const when = stamp === undefined ? (time === file ? NaN : Date.parse(time)) : Number(stamp);
      return when <= newest ? "applied" : "pending";
    };
    return { standingOf, files };
  },
};

/** Tools whose migrations are no folder of SQL. Their tables tell only that the database has a past. */
const others = Object.entries({
  django_migrations: "Django",
  alembic_version: "Alembic",
  databasechangelog: "Liquibase",
  knex_migrations: "Knex",
}).map(([table, label]): HistoryKind => ({
  tools: [],
  label,
  isOwn: ({ name }) => name.toLowerCase() === table,
  read: (rows) => (rows.length > 0 ? { standingOf: () => "pending" } : undefined),
}));

export const historyKinds = [
  flywayHistory,
  golangMigrate,
  goose,
  dbmate,
  rails,
  sqlMigrate,
  prisma,
  diesel,
  drizzle,
  ...others,
];

/** For columns that a table of the application might have too. */
function isNamedSo({ name }: TableShape): boolean {
  return /migrat/i.test(name);
}

function inAnyOrder(rows: readonly Row[], column: string, keyOf: (file: string) => string): History | undefined {
  const applied = new Set(rows.map((row) => row[column]));
  return applied.size === 0 ? undefined : { standingOf: (file) => (applied.has(keyOf(file)) ? "applied" : "pending") };
}

function inStrictOrder(versions: readonly (string | null | undefined)[]): History | undefined {
  if (versions.length === 0) return undefined;
  const applied = new Set(versions.map((version) => leadingNumber(version) ?? -1n));
  const newest = [...applied].reduce((most, version) => (version > most ? version : most));
  return {
    standingOf(file) {
      const version = leadingNumber(file);
      if (version === undefined || version > newest) return "pending";
      return applied.has(version) ? "applied" : "passedOver";
    },
  };
}
