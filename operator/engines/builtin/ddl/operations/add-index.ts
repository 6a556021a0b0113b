import type { KeyPart } from "../../schema/definitions.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { type ColumnType, isBytes, isText } from "../../schema/types/column-type.js";
import type { AddIndex, KeyPartDefinition } from "../../sql/ast.js";
import type { Draft } from "../planning/draft.js";
import { checkName, freeIndexName, named } from "../planning/names.js";
import { definedFields, flag } from "../planning/shape.js";
import { checkKeyCount, checkKeyPartCount, duplicateColumn, duplicateIndex } from "../planning/validate-table.js";
import { copyRemedy } from "./drop-column.js";

export function addIndex(draft: Draft, clause: AddIndex): void {
  const { index, ifNotExists } = clause;
  if (index.role === "primary") return addPrimaryKey(draft, clause);

  const firstColumn = index.parts[0]!.column;
  const askedName = index.name ?? firstColumn;
  if (ifNotExists && named(draft.indexes, askedName)) return draft.excuse(duplicateIndex(askedName), ifNotExists);
  checkKeyCount(draft.indexes.length + 1);
  const parts = defineParts(draft, index.parts);
  const name = index.name ?? freeIndexName(named(draft.columns, firstColumn)!.name, draft.indexes);
  checkName("index", name);
  draft.indexes.push(
    definedFields({
      id: draft.newId(),
      name,
      state: "Public",
      parts,
      unique: index.role === "unique",
      encoding: "entryPerRow",
      invisible: flag(index.invisible),
      comment: index.comment || undefined,
    }),
  );
}

function addPrimaryKey(draft: Draft, { index, ifNotExists }: AddIndex): void {
  if (draft.primaryKey.length > 0) {
    return draft.excuse(new SqlError(1068, "42000", "Multiple primary key defined"), ifNotExists);
  }
  if (!draft.isNewTable) throw notSupported("changing a primary key, or adding one to a table that exists", copyRemedy);
  if (index.invisible) throw invisiblePrimaryKey();
  draft.primaryKey = defineParts(draft, index.parts);
}

export function invisiblePrimaryKey(): SqlError {
  return new SqlError(3522, "HY000", "A primary key index cannot be invisible");
}

function defineParts(draft: Draft, definitions: readonly KeyPartDefinition[]): KeyPart[] {
  checkKeyPartCount(definitions.length);
  const parts = definitions.map((definition) => definePart(draft, definition));
  const repeat = parts.findIndex((part, position) => parts.findIndex((it) => it.columnId === part.columnId) < position);
  if (repeat >= 0) throw duplicateColumn(definitions[repeat]!.column);
  return parts;
}

function definePart(draft: Draft, { column: name, prefixLength, descending }: KeyPartDefinition): KeyPart {
  const column = named(draft.columns, name);
  if (!column)
    throw new SqlError(1072, "42000", `Key column '${name}' doesn't exist in table '${draft.original.name}'`);
  const whole = definedFields({ columnId: column.id, descending: flag(descending) });
  const { type } = column;
  if (prefixLength === undefined) return whole;
  if (prefixLength === 0) throw new SqlError(1391, "HY000", `Key part '${name}' length cannot be 0`);
  if (isProperPrefix(type, prefixLength)) return { ...whole, prefixLength };
  if ((isText(type) || isBytes(type)) && prefixLength === type.length) return whole;
  throw new SqlError(1089, "HY000", `Incorrect prefix key; column '${name}' is not a string, or is shorter than that`);
}

export function isProperPrefix(type: ColumnType, prefixLength: number): boolean {
  if (type.kind === "text" || type.kind === "blob") return true;
  return (isText(type) || isBytes(type)) && prefixLength < type.length;
}
