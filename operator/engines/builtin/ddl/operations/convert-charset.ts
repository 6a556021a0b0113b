import type { Column, ColumnDefault } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { fromStored, toStored } from "../../schema/types/codec.js";
import { maxBytesPerCharacter } from "../../schema/types/collation.js";
import { type ColumnType, hasMembers, isText } from "../../schema/types/column-type.js";
import { assignValue } from "../../schema/types/convert.js";
import { declareType } from "../../schema/types/declare-type.js";
import { invalidDefault } from "../planning/define-column.js";
import type { Draft } from "../planning/draft.js";

/** CONVERT TO CHARACTER SET: a MODIFY of every column that has a collation, to the table's new one. */
export function convertColumns(draft: Draft): void {
  for (const column of [...draft.columns]) {
    const type = withCollation(column, draft.properties.collation);
    draft.replaceColumn({ ...column, type, default: convertDefault(column, type, draft.context.timeZone) });
  }
}

/** A TEXT grows, as in MySQL, if it needs to so as to hold as many characters as before. */
function withCollation({ name, type }: Column, collation: string): ColumnType {
  if (hasMembers(type)) return declareType({ name: type.kind, members: type.members }, collation, name);
  if (!isText(type)) return type;
  const length = type.kind === "text" ? Math.floor(type.length / maxBytesPerCharacter(type.collation)) : type.length;
  return declareType({ name: type.kind, length }, collation, name);
}

function convertDefault(column: Column, type: ColumnType, timeZone: string): ColumnDefault | undefined {
  if (column.default?.kind !== "value" || type === column.type) return column.default;
  try {
    const old = fromStored(column.type, column.default.value);
    const value = assignValue(old, column.type, type, { timeZone, column: column.name });
    return { kind: "value", value: toStored(type, value) };
  } catch (error) {
    throw error instanceof SqlError ? invalidDefault(column, "the new character set cannot hold it") : error;
  }
}
