// The syntax tree. Names are as written, keywords are lower case, and a clause that was left out is undefined.
import type { AdminStatement, ShowStatement } from "./ast/admin.js";
import type { DdlStatement } from "./ast/ddl.js";
import type { Delete, Do, Explain, Insert, Select, Update } from "./ast/dml.js";
import type { SessionStatement } from "./ast/session.js";

export type * from "./ast/admin.js";
export type * from "./ast/ddl.js";
export type * from "./ast/dml.js";
export type * from "./ast/session.js";

export type Statement =
  DdlStatement | Select | Insert | Update | Delete | Explain | Do | SessionStatement | ShowStatement | AdminStatement;

const ddlKinds: Record<DdlStatement["kind"], true> = {
  createDatabase: true,
  alterDatabase: true,
  dropDatabase: true,
  createTable: true,
  createTableLike: true,
  alterTable: true,
  dropTable: true,
  truncateTable: true,
  renameTable: true,
  flashbackTable: true,
};

export function isDdl(statement: Statement): statement is DdlStatement {
  return Object.hasOwn(ddlKinds, statement.kind);
}
