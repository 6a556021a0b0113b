import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { decodeText, firstForeign, trimTrailingSpaces } from "./charset.js";
import {
  binaryCollationOf,
  charsetOf,
  collationNamed,
  maxBytesPerCharacter,
  resolveCollation,
  weightsOf,
} from "./collation.js";
import {
  type ColumnType,
  type DecimalType,
  type FloatType,
  type IntegerType,
  type MembersType,
  largeObjectSizes,
  maxDecimalPrecision,
  maxDecimalScale,
} from "./column-type.js";

/** A type as it was written. */
export interface DeclaredType {
  /** Words joined by one space, such as "INT", "DOUBLE PRECISION" or "NATIONAL VARCHAR". Synonyms are resolved here. */
  readonly name: string;
  /** The first and second number in parentheses. */
  readonly length?: number;
  readonly scale?: number;
  /** Bytes are read in the column's character set. */
  readonly members?: readonly (string | Buffer)[];
  readonly unsigned?: boolean;
  readonly zerofill?: boolean;
  /** The BINARY attribute, which asks for the charset's _bin collation. */
  readonly binary?: boolean;
  readonly charset?: string;
  readonly collation?: string;
}

interface Declaration extends DeclaredType {
  readonly tableCollation: string;
  readonly column: string;
}

type Declare = (declaration: Declaration) => ColumnType;

const [tiny, regular, medium, long] = largeObjectSizes;

const declarers = new Map<string, Declare>(
  Object.entries<Declare>({
    "TINYINT|INT1": integer(1),
    "SMALLINT|INT2": integer(2),
    "MEDIUMINT|MIDDLEINT|INT3": integer(3),
    "INT|INTEGER|INT4": integer(4),
    "BIGINT|INT8": integer(8),
    "BOOL|BOOLEAN": () => ({ kind: "integer", bytes: 1, boolean: true }),
    BIT: bit,
    "DECIMAL|DEC|NUMERIC|FIXED": declareDecimal,
    "FLOAT|FLOAT4": (declaration) => float("float", declaration),
    "DOUBLE|DOUBLE PRECISION|REAL|FLOAT8": (declaration) => float("double", declaration),
    "CHAR|CHARACTER": fixedString,
    "NCHAR|NATIONAL CHAR|NATIONAL CHARACTER": withCharset("utf8mb3", fixedString),
    "VARCHAR|CHAR VARYING|CHARACTER VARYING": varyingString,
    "NVARCHAR|NATIONAL VARCHAR|NCHAR VARCHAR|NCHAR VARYING": withCharset("utf8mb3", varyingString),
    "NATIONAL CHAR VARYING|NATIONAL CHARACTER VARYING": withCharset("utf8mb3", varyingString),
    BINARY: withCharset("binary", fixedString),
    VARBINARY: withCharset("binary", varyingString),
    TINYTEXT: largeObject(tiny.length),
    TEXT: largeObject(regular.length),
    "MEDIUMTEXT|LONG|LONG VARCHAR": largeObject(medium.length),
    LONGTEXT: largeObject(long.length),
    TINYBLOB: withCharset("binary", largeObject(tiny.length)),
    BLOB: withCharset("binary", largeObject(regular.length)),
    "MEDIUMBLOB|LONG VARBINARY": withCharset("binary", largeObject(medium.length)),
    LONGBLOB: withCharset("binary", largeObject(long.length)),
    DATE: () => ({ kind: "date" }),
    TIME: fractional("time"),
    DATETIME: fractional("datetime"),
    TIMESTAMP: fractional("timestamp"),
    YEAR: year,
    ENUM: (declaration) => members("enum", declaration),
    SET: (declaration) => members("set", declaration),
    JSON: () => ({ kind: "json" }),
  }).flatMap(([names, declare]) => names.split("|").map((name) => [name, declare] as const)),
);

/** Checks a written type. `column` is for messages. */
export function declareType(declared: DeclaredType, tableCollation: string, column = ""): ColumnType {
  const name = declared.name.toUpperCase();
  const declare = declarers.get(name);
  if (!declare) throw notSupported(`the type ${name}`);
  if (declared.zerofill) throw notSupported("ZEROFILL", "Declare the column UNSIGNED and pad with LPAD() in queries.");
  const type = declare({ ...declared, name, tableCollation, column });
  if (declared.unsigned && !("unsigned" in type)) throw malformed(`${name} cannot be UNSIGNED`);
  if (declared.scale !== undefined && !("scale" in type || "digits" in type)) throw malformed(`${name} has no scale`);
  return type;
}

function malformed(problem: string): SqlError {
  return new SqlError(1064, "42000", `You have an error in your SQL syntax: ${problem}`);
}

function sign({ unsigned }: DeclaredType): { unsigned?: true } {
  return unsigned ? { unsigned } : {};
}

function checkWidth({ length = 0, column }: Declaration, max: number): void {
  if (length <= max) return;
  throw new SqlError(1439, "42000", `Display width out of range for column '${column}' (max = ${max})`);
}

function integer(bytes: IntegerType["bytes"]): Declare {
  return (declaration) => {
    checkWidth(declaration, 255);
    if (bytes === 1 && declaration.length === 1 && !declaration.unsigned)
      return { kind: "integer", bytes, boolean: true };
    return { kind: "integer", bytes, ...sign(declaration) };
  };
}

function bit(declaration: Declaration): ColumnType {
  checkWidth(declaration, 64);
  if (declaration.length === 0) throw new SqlError(3013, "HY000", `Invalid size for column '${declaration.column}'.`);
  return { kind: "bit", length: declaration.length ?? 1 };
}

function tooPrecise({ length, column }: Declaration, max: number): SqlError {
  return new SqlError(1426, "42000", `Too-big precision ${length} specified for '${column}'. Maximum is ${max}.`);
}

function checkScale(precision: number, scale: number, column: string): void {
  if (scale > maxDecimalScale) {
    const message = `Too big scale ${scale} specified for column '${column}'. Maximum is ${maxDecimalScale}.`;
    throw new SqlError(1425, "42000", message);
  }
  if (scale > precision) {
    const message = `For float(M,D), double(M,D) or decimal(M,D), M must be >= D (column '${column}').`;
    throw new SqlError(1427, "42000", message);
  }
}

function declareDecimal(declaration: Declaration): DecimalType {
  const { length = 0, scale = 0, column } = declaration;
  const precision = length === 0 && scale === 0 ? 10 : length;
  checkScale(precision, scale, column);
  if (precision > maxDecimalPrecision) throw tooPrecise(declaration, maxDecimalPrecision);
  return { kind: "decimal", precision, scale, ...sign(declaration) };
}

function float(kind: FloatType["kind"], declaration: Declaration): FloatType {
  const { length, scale, column } = declaration;
  if (length === undefined) return { kind, ...sign(declaration) };
  if (scale !== undefined) {
    checkScale(length, scale, column);
    checkWidth(declaration, 255);
    return { kind, digits: { precision: length, scale }, ...sign(declaration) };
  }
  if (kind === "double") throw malformed(`${declaration.name} takes two numbers or none`);
  if (length > 53) throw new SqlError(1063, "42000", `Incorrect column specifier for column '${column}'`);
  return { kind: length > 24 ? "double" : "float", ...sign(declaration) };
}

function withCharset(charset: string, declare: Declare): Declare {
  return (declaration) => declare({ ...declaration, charset });
}

function collationFor(declaration: Declaration): string {
  const collation = resolveCollation(declaration, declaration.tableCollation);
  return declaration.binary && !declaration.collation ? binaryCollationOf(charsetOf(collation)) : collation;
}

function checkLength(length: number, max: number, column: string): void {
  if (length <= max) return;
  const message = `Column length too big for column '${column}' (max = ${max}); use BLOB or TEXT instead`;
  throw new SqlError(1074, "42000", message);
}

function fixedString(declaration: Declaration): ColumnType {
  const { length = 1, column } = declaration;
  const collation = collationFor(declaration);
  checkLength(length, 255, column);
  return collation === "binary" ? { kind: "binary", length } : { kind: "char", length, collation };
}

function varyingString(declaration: Declaration): ColumnType {
  const { length, name, column } = declaration;
  if (length === undefined) throw malformed(`${name} needs a length, such as ${name}(255)`);
  const collation = collationFor(declaration);
  checkLength(length, Math.floor(0xffff / maxBytesPerCharacter(collation)), column);
  return collation === "binary" ? { kind: "varbinary", length } : { kind: "varchar", length, collation };
}

function largeObject(usualLength: number): Declare {
  return (declaration) => {
    checkWidth(declaration, long.length);
    const collation = collationFor(declaration);
    const wanted = declaration.length ? declaration.length * maxBytesPerCharacter(collation) : usualLength;
    const { length } = largeObjectSizes.find((size) => size.length >= wanted) ?? long;
    return collation === "binary" ? { kind: "blob", length } : { kind: "text", length, collation };
  };
}

function fractional(kind: "time" | "datetime" | "timestamp"): Declare {
  return (declaration) => {
    const fraction = declaration.length ?? 0;
    if (fraction > 6) throw tooPrecise(declaration, 6);
    return { kind, fraction };
  };
}

function year({ length = 4 }: Declaration): ColumnType {
  if (length !== 4) throw new SqlError(1818, "HY000", "Supports only YEAR or YEAR(4) column.");
  return { kind: "year" };
}

function members(kind: MembersType["kind"], declaration: Declaration): MembersType {
  const { column, name } = declaration;
  const collation = collationFor(declaration);
  const labels = (declaration.members ?? []).map((member) =>
    trimTrailingSpaces(labelOf(member, collation, declaration)),
  );
  if (labels.length === 0) throw malformed(`${name} needs at least one member`);
  if (labels.length > (kind === "set" ? 64 : 0xffff)) {
    throw new SqlError(1097, "HY000", `Too many strings for column ${column} and ${name}`);
  }
  const seen = new Set<string>();
  for (const label of labels) {
    checkLabel(label, declaration);
    const key = weightsOf(label, collationNamed(collation));
    if (seen.has(key))
      throw new SqlError(1291, "HY000", `Column '${column}' has duplicated value '${label}' in ${name}`);
    seen.add(key);
  }
  return { kind, members: labels, collation };
}

function labelOf(member: string | Buffer, collation: string, { column }: Declaration): string {
  if (typeof member === "string") return member;
  const charset = charsetOf(collation);
  const label = decodeText(member, charset);
  if (label !== undefined && firstForeign(label, charset) < 0) return label;
  const expected = charset === "binary" ? "UTF-8" : charset;
  throw new SqlError(
    1300,
    "HY000",
    `The member x'${member.toString("hex")}' of '${column}' is not valid ${expected} text.`,
  );
}

function checkLabel(label: string, { name, column }: Declaration): void {
  if ([...label].length > 255)
    throw new SqlError(3505, "HY000", `Too long enumeration/set value for column ${column}.`);
  if (name === "SET" && label.includes(",")) {
    throw new SqlError(1367, "22007", `Illegal set '${label}' value found during parsing`);
  }
}
