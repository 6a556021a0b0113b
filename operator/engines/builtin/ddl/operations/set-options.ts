import { SqlError } from "../../../../mysql-text/sql-error.js";
import { resolveCollation } from "../../schema/types/collation.js";
import type { TableOptions } from "../../sql/ast.js";
import type { Draft } from "../planning/draft.js";

export function setOptions(draft: Draft, options: TableOptions): void {
  const old = draft.properties;
  const resets = options.autoIncrement !== undefined && draft.original.columns.some((column) => column.autoIncrement);
  draft.properties = {
    ...old,
    collation: resolveCollation(options, old.collation),
    comment: (options.comment ?? old.comment) || undefined,
    autoIncrementFloor: options.autoIncrement === undefined ? old.autoIncrementFloor : floorOf(options.autoIncrement),
    autoIncrementResets: resets ? (old.autoIncrementResets ?? 0) + 1 : old.autoIncrementResets,
  };
}

function floorOf(digits: string): string | undefined {
  const floor = digits.length <= 100 ? BigInt(digits) : undefined;
  if (floor === undefined || floor >= 2n ** 64n) {
    throw new SqlError(1264, "22003", "Out of range value for AUTO_INCREMENT: it must fit in BIGINT UNSIGNED");
  }
  return floor > 1n ? floor.toString() : undefined;
}
