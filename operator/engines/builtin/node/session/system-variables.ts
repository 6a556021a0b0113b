import type { ReorgSettings } from "../../../../change/change.js";
import { maxGroupConcatLength } from "../../schema/expression/aggregate.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { charsetOf, collationNamed, defaultCollation } from "../../schema/types/collation.js";
import { unsignedBigintType } from "../../schema/types/column-type.js";
import { normalizeTimeZone } from "../../schema/types/time-zone.js";
import { charsetNamed } from "../charsets.js";
import { limits } from "../limits.js";
import type { TypedValue } from "../result.js";
import { integerValue, nullValue, textValue } from "../typed-values.js";
import type { SessionState } from "./session-state.js";
import { defaultSettings } from "./settings.js";
import { sqlMode } from "./sql-mode.js";
import {
  fixed,
  givenInteger,
  givenSwitch,
  givenText,
  inert,
  type Reading,
  readOnly,
  toggle,
  type Variable,
  type VariableSource,
  wrongValue,
} from "./variable.js";

/** Drivers choose their SQL by it. */
export const serverVersion = "8.0.36-schemastep";
const noLimit = 2n ** 64n - 1n;
const yearSeconds = 31_536_000;

function databaseCollation({ state }: VariableSource): string {
  return state.runtime.cache.catalog.database(state.database ?? "")?.collation ?? defaultCollation;
}

const isolation: Variable = {
  read: () => "REPEATABLE-READ",
  write: (assignment) => {
    const level = givenText(assignment).toUpperCase();
    if (level === "SERIALIZABLE") throw notSupported("SERIALIZABLE", "Read with SELECT ... FOR UPDATE instead.");
    if (level === "READ-COMMITTED" || level === "READ-UNCOMMITTED") {
      assignment.warn(`${level} has no effect: every transaction reads one snapshot.`);
    } else if (level !== "REPEATABLE-READ") {
      throw wrongValue(assignment, "Use 'REPEATABLE-READ'.");
    }
    return {};
  },
};

const textVariables: Record<string, Variable> = {
  character_set_client: {
    read: ({ settings }) => settings.clientCharset.name,
    write: (assignment) => ({ clientCharset: charsetNamed(givenText(assignment)) }),
  },
  character_set_results: {
    read: ({ settings }) => settings.resultsCharset?.name ?? null,
    write: ({ given }) => ({ resultsCharset: given === null ? undefined : charsetNamed(given) }),
  },
  character_set_connection: {
    read: ({ settings }) => charsetOf(settings.collation),
    write: (assignment) => ({ collation: charsetNamed(givenText(assignment)).collation }),
  },
  collation_connection: {
    read: ({ settings }) => settings.collation,
    write: (assignment) => ({ collation: collationNamed(givenText(assignment)).name }),
  },
  character_set_database: { read: (source) => charsetOf(databaseCollation(source)) },
  collation_database: { read: databaseCollation },
  character_set_server: fixed("utf8mb4"),
  collation_server: fixed(defaultCollation),
  character_set_system: readOnly("utf8mb3"),
  character_set_filesystem: readOnly("binary"),
};

const honoured: Record<string, Variable> = {
  autocommit: toggle("autocommit"),
  foreign_key_checks: toggle("foreignKeyChecks"),
  unique_checks: toggle("uniqueChecks"),
  sql_notes: toggle("notes"),
  transaction_read_only: toggle("readOnly"),
  tx_read_only: toggle("readOnly"),
  transaction_isolation: isolation,
  tx_isolation: isolation,
  sql_mode: sqlMode,
  time_zone: {
    read: ({ settings }) => settings.timeZone,
    write: (assignment) => ({ timeZone: normalizeTimeZone(givenText(assignment)) }),
  },
  sql_select_limit: {
    read: ({ settings }) => settings.selectLimit ?? noLimit,
    write: (assignment) => {
      const limit = givenInteger(assignment, 0, Infinity);
      return { selectLimit: Number.isSafeInteger(limit) ? limit : undefined };
    },
  },
  max_execution_time: {
    read: ({ settings }) => settings.maxSelectMs,
    write: (assignment) => ({ maxSelectMs: givenInteger(assignment, 0, 2 ** 31 - 1) }),
  },
  innodb_lock_wait_timeout: {
    read: ({ settings }) => settings.retrySeconds,
    write: (assignment) => ({ retrySeconds: givenInteger(assignment, 1, 2 ** 30) }),
  },
};

const reorgVariables: Record<string, Variable> = {
  tidb_ddl_reorg_worker_cnt: {
    read: ({ reorg }) => reorg?.workers ?? null,
    writeGlobal: (assignment) => ({ workers: givenInteger(assignment, 1, 256) }),
    globalDefault: "4",
  },
  tidb_ddl_reorg_batch_size: {
    read: ({ reorg }) => reorg?.batchSize ?? null,
    writeGlobal: (assignment) => ({
      batchSize: assignment.given === null ? undefined : givenInteger(assignment, 1, 100_000),
    }),
  },
  tidb_ddl_enable_fast_reorg: {
    read: ({ reorg }) => (reorg ? reorg.mode === "Fast" : null),
    writeGlobal: (assignment) => ({ mode: givenSwitch(assignment) ? "Fast" : "Transactional" }),
    globalDefault: "ON",
  },
};

const facts: Record<string, Variable> = {
  version: readOnly(serverVersion),
  version_comment: readOnly("schemastep"),
  version_compile_os: readOnly("Linux"),
  socket: readOnly(""),
  gtid_mode: readOnly("OFF"),
  protocol_version: readOnly(10),
  license: readOnly("Apache-2.0"),
  hostname: { read: ({ state }) => state.runtime.name },
  system_time_zone: readOnly("UTC"),
  lower_case_table_names: readOnly(2),
  max_allowed_packet: readOnly(limits.packetBytes),
  max_connections: readOnly(limits.connections),
  max_prepared_stmt_count: readOnly(limits.preparedStatements),
  max_error_count: readOnly(limits.warnings),
  connect_timeout: readOnly(limits.handshakeMs / 1000),
  net_buffer_length: readOnly(16_384),
  init_connect: readOnly(""),
  performance_schema: readOnly(false),
  query_cache_size: readOnly(0),
  query_cache_type: readOnly("OFF"),
  read_only: readOnly(false),
  super_read_only: readOnly(false),
  innodb_read_only: readOnly(false),
  log_bin: readOnly(false),
  local_infile: readOnly(false),
  last_insert_id: { read: ({ state }) => state.lastInsertId },
  identity: { read: ({ state }) => state.lastInsertId },
  warning_count: { read: ({ state }) => state.previousDiagnostics.count },
  error_count: { read: ({ state }) => state.previousDiagnostics.errorCount },
};

const unchanging: Record<string, Variable> = {
  auto_increment_increment: fixed(1),
  auto_increment_offset: fixed(1),
  explicit_defaults_for_timestamp: fixed(true),
  sql_auto_is_null: fixed(false),
  sql_big_selects: fixed(true),
  sql_safe_updates: fixed(false),
  div_precision_increment: fixed(4),
  lc_time_names: fixed("en_US"),
  default_storage_engine: inert("InnoDB", "all tables are stored in etcd"),
  group_concat_max_len: inert(maxGroupConcatLength, "the limit is the same for all clients"),
  information_schema_stats_expiry: inert(0, "no statistics are cached"),
  innodb_strict_mode: inert(true, "all tables are stored in etcd"),
  interactive_timeout: inert(yearSeconds, "idle connections stay open"),
  wait_timeout: inert(yearSeconds, "idle connections stay open"),
  lock_wait_timeout: inert(yearSeconds, "a schema change waits for two leases at most"),
  net_read_timeout: inert(yearSeconds, "a slow sender is waited for"),
  net_write_timeout: inert(limits.writeMs / 1000, "the limit is the same for all clients"),
  sql_log_bin: inert(true, "the change feed sees every write"),
  sql_quote_show_create: inert(true, "names are always quoted"),
};

export const systemVariables: ReadonlyMap<string, Variable> = new Map(
  Object.entries({ ...textVariables, ...honoured, ...reorgVariables, ...facts, ...unchanging }),
);

export function variableNamed(name: string): Variable {
  const variable = systemVariables.get(name);
  if (!variable) throw new SqlError(1193, "HY000", `Unknown system variable '${name}'`);
  return variable;
}

export function sourceOf(scope: "session" | "global", state: SessionState, reorg?: ReorgSettings): VariableSource {
  return { settings: scope === "global" ? defaultSettings : state.settings, state, reorg };
}

export function readVariable(
  name: string,
  scope: "session" | "global",
  state: SessionState,
  reorg: ReorgSettings | undefined,
): TypedValue {
  const reading = variableNamed(name).read(sourceOf(scope, state, reorg));
  if (reading === null) return nullValue;
  if (typeof reading === "string") return textValue(reading);
  return typeof reading === "bigint" ? { type: unsignedBigintType, value: reading } : integerValue(Number(reading));
}

export function shownAs(reading: Reading): string {
  if (typeof reading === "boolean") return reading ? "ON" : "OFF";
  return String(reading ?? "");
}
