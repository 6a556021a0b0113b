// The types that expressions have: how wide a result is, and which collation wins.
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { collationNamed, defaultCollation } from "../types/collation.js";
import {
  bigintType,
  collationOf,
  type ColumnType,
  type DecimalType,
  doubleType,
  fractionOf,
  hasMembers,
  isBytes,
  isFloat,
  isTemporal,
  isText,
  isUnsigned,
  maxDecimalPrecision,
  nullType,
  sameType,
  unsignedBigintType,
} from "../types/column-type.js";
import { isNumeric } from "../types/coerce.js";
import { coercibilities, type Compiled } from "./scope.js";

/** The most characters or bytes that a function may build: MySQL's default max_allowed_packet would allow more. */
export const maxResultLength = 16 * 1024 * 1024;

export function isString(type: ColumnType): boolean {
  return isText(type) || isBytes(type) || hasMembers(type);
}

/** A string type, binary if the collation is. */
export function textType(length = 255, collation = defaultCollation): ColumnType {
  const isLong = length > 16_383;
  if (collation === "binary") return isLong ? { kind: "blob", length: 0xffffffff } : { kind: "varbinary", length };
  return isLong ? { kind: "text", length: 0xffffffff, collation } : { kind: "varchar", length, collation };
}

export function decimalType(wholeDigits: number, scale: number): DecimalType {
  return { kind: "decimal", precision: Math.max(1, scale, Math.min(wholeDigits + scale, maxDecimalPrecision)), scale };
}

/** How arithmetic treats a type. */
export function numberKind(type: ColumnType): "integer" | "decimal" | "double" {
  if (type.kind === "integer" || type.kind === "bit" || type.kind === "year") return "integer";
  if (isTemporal(type)) return fractionOf(type) > 0 ? "decimal" : "integer";
  return type.kind === "decimal" ? "decimal" : "double";
}

export function scaleOf(type: ColumnType): number {
  if (isTemporal(type)) return fractionOf(type);
  return type.kind === "decimal" ? type.scale : 0;
}

export function wholeDigitsOf(type: ColumnType): number {
  if (type.kind === "integer") return { 1: 3, 2: 5, 3: 8, 4: 10, 8: 20 }[type.bytes];
  return type.kind === "decimal" ? type.precision - type.scale : 20;
}

/** The most characters that a value takes as text. */
export function widthOf(type: ColumnType): number {
  if (isText(type) || isBytes(type)) return type.length;
  if (hasMembers(type)) return type.members.reduce((sum, member) => sum + member.length + 1, 0);
  if (type.kind === "json") return maxResultLength;
  return isFloat(type) || isTemporal(type) ? 34 : wholeDigitsOf(type) + scaleOf(type) + 2;
}

export interface Derivation {
  readonly collation: string;
  readonly coercibility: number;
}

export function derivationOf({ type, coercibility }: Compiled): Derivation {
  if (type.kind === "null") return { collation: defaultCollation, coercibility: coercibilities.null };
  if (type.kind === "json") return { collation: "utf8mb4_bin", coercibility: coercibilities.column };
  if (type.kind === "bit") return { collation: "binary", coercibility: coercibilities.column };
  if (!isString(type)) return { collation: defaultCollation, coercibility: coercibilities.generated };
  return { collation: collationOf(type) ?? "binary", coercibility: coercibility ?? coercibilities.column };
}

/** From the set that holds least to the one that holds most. */
const charsetOrder = ["ascii", "latin1", "utf8mb3", "utf8mb4", "binary"];
const coercibilityNames = ["EXPLICIT", "NONE", "IMPLICIT", "SYSCONST", "COERCIBLE", "NUMERIC", "IGNORABLE"];

function stronger(a: Derivation, b: Derivation): Derivation | undefined {
  if (a.coercibility !== b.coercibility) return a.coercibility < b.coercibility ? a : b;
  if (a.collation === b.collation) return a;
  if (a.coercibility === coercibilities.explicit) return undefined;
  const [rankA = 0, rankB = 0] = [a, b].map((side) => charsetOrder.indexOf(collationNamed(side.collation).charset));
  if (rankA !== rankB) return rankA > rankB ? a : b;
  return [a, b].find((side) => side.collation.endsWith("_bin"));
}

/** The collation under which strings are compared. Two columns of rival collations need a COLLATE. */
export function comparisonCollation(operands: readonly Compiled[]): string {
  const winner = operands.map(derivationOf).reduce((a, b) => {
    const merged = stronger(a, b);
    if (merged) return merged;
    const sides = [a, b].map((side) => `(${side.collation},${coercibilityNames[side.coercibility]})`).join(" and ");
    throw new SqlError(1267, "HY000", `Illegal mix of collations ${sides}. Choose one with COLLATE.`);
  });
  return winner.collation;
}

/** The collation of a string that is built from these. */
export function resultDerivation(operands: readonly Compiled[]): Derivation {
  const weakest: Derivation = { collation: defaultCollation, coercibility: coercibilities.null };
  const merge = (a: Derivation, b: Derivation): Derivation =>
    stronger(a, b) ?? { collation: "utf8mb4_bin", coercibility: 1 };
  return operands.map(derivationOf).reduce(merge, weakest);
}

/** The type that holds any of these, for CASE, COALESCE and their kin. */
export function unionType(operands: readonly Compiled[]): ColumnType {
  const types = operands.map((operand) => operand.type).filter((type) => type.kind !== "null");
  const [first] = types;
  if (!first) return nullType;
  if (!isString(first) && types.every((type) => sameType(type, first))) return first;
  if (types.every(isNumeric)) return numericUnion(types);
  if (types.every(isTemporal)) {
    const fraction = greatest(types.map(fractionOf));
    return {
      kind: first.kind !== "date" && types.every((type) => type.kind === first.kind) ? types[0]!.kind : "datetime",
      fraction,
    };
  }
  return textType(greatest(types.map(widthOf)), resultDerivation(operands).collation);
}

function numericUnion(types: readonly ColumnType[]): ColumnType {
  if (types.some(isFloat)) return doubleType;
  if (types.every((type) => type.kind !== "decimal")) {
    if (types.every(isUnsigned)) return unsignedBigintType;
    if (!types.some((type) => isUnsigned(type) && wholeDigitsOf(type) === 20)) return bigintType;
  }
  return decimalType(greatest(types.map(wholeDigitsOf)), greatest(types.map(scaleOf)));
}

/** Not `Math.max(...numbers)`, which a long list would take past the stack. */
export function greatest(numbers: readonly number[]): number {
  return numbers.reduce((a, b) => Math.max(a, b), 0);
}
