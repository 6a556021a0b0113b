import { collationNamed } from "./collation.js";
import {
  type ColumnType,
  integerRange,
  isBytes,
  isFloat,
  isText,
  isUnsigned,
  sameType,
  type TextType,
} from "./column-type.js";
import { bytesPerCharacter } from "./charset.js";

/** Whether every value of `from` is one of `to`, with the same bytes in rows and in keys. */
export function storedBytesStayValid(from: ColumnType, to: ColumnType): boolean {
  if (sameType(from, to)) return true;
  if (isText(from)) return isText(to) && textStaysValid(from, to);
  if (isBytes(from)) return isBytes(to) && to.kind !== "binary" && to.length >= from.length;
  if (isUnsigned(to) && !isUnsigned(from)) return false;
  if (isFloat(from)) return isFloat(to) && !to.digits && (to.kind === "double" || from.kind === "float");
  switch (from.kind) {
    case "integer":
      return to.kind === "integer" && integerRange(to).max >= integerRange(from).max;
    case "bit":
      return to.kind === "bit" && to.length >= from.length;
    case "decimal":
      return to.kind === "decimal" && to.scale >= from.scale && to.precision - to.scale >= from.precision - from.scale;
    case "time":
    case "datetime":
    case "timestamp":
      return to.kind === from.kind && to.fraction >= from.fraction;
    case "enum":
    case "set":
      if (to.kind !== from.kind || to.collation !== from.collation) return false;
      return from.members.every((member, position) => to.members[position] === member);
    default:
      return false;
  }
}

function textStaysValid(from: TextType, to: TextType): boolean {
  const before = collationNamed(from.collation);
  const after = collationNamed(to.collation);
  if (before.ordering !== after.ordering || before.padSpace !== after.padSpace) return false;
  if (before.charset !== after.charset && after.charset !== "utf8mb4") return false;
  if (to.kind === "char" && from.kind !== "char") return false;
  const countsBytesAnew = to.kind === "text" && from.kind !== "text";
  return to.length >= from.length * (countsBytesAnew ? bytesPerCharacter[before.charset] : 1);
}
