import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { bytesPerCharacter, type Charset } from "./charset.js";
import * as weights from "./weights.js";

export const defaultCollation = "utf8mb4_0900_ai_ci";

/** How a collation orders text, whatever its character set. */
export interface Ordering {
  readonly weigh: weights.Weigher;
  /** Further levels, which count only where `weigh` finds two texts equal. */
  readonly tieBreakers?: readonly weights.Weigher[];
}

export interface Collation {
  readonly name: string;
  readonly charset: Charset;
  /** The number that the protocol knows it by. */
  readonly id: number;
  readonly isDefault: boolean;
  /** Trailing spaces do not count. */
  readonly padSpace: boolean;
  readonly ordering: Ordering;
}

const codePoints: Ordering = { weigh: (text) => text };
const latin1Bytes: Ordering = { weigh: weights.weighLatin1Bytes };
const general: Ordering = { weigh: weights.weighGeneral };
const swedish: Ordering = { weigh: weights.weighSwedish };
const caseless: Ordering = { weigh: weights.weighCaseless };
const unicode4: Ordering = { weigh: weights.weighUnicode4 };
const unicode5: Ordering = { weigh: weights.weighUnicode5 };
const unicode9: Ordering = { weigh: weights.weighUnicode9 };
const accentSensitive: Ordering = { ...unicode9, tieBreakers: [weights.weighAccents] };
const caseSensitive: Ordering = { ...unicode9, tieBreakers: [weights.weighAccents, weights.weighCase] };

const defaults = new Map<string, string>([
  ["utf8mb4", defaultCollation],
  ["utf8mb3", "utf8mb3_general_ci"],
  ["latin1", "latin1_swedish_ci"],
  ["ascii", "ascii_general_ci"],
  ["binary", "binary"],
]);

function define(name: string, id: number, ordering: Ordering): Collation {
  const charset = name.split("_")[0] as Charset;
  const padSpace = !/0900|nopad|^binary/.test(name);
  return { name, charset, id, isDefault: defaults.get(charset) === name, padSpace, ordering };
}

export const knownCollations: readonly Collation[] = [
  define("ascii_bin", 65, codePoints),
  define("ascii_general_ci", 11, general),
  define("binary", 63, codePoints),
  define("latin1_bin", 47, latin1Bytes),
  define("latin1_general_ci", 48, caseless),
  define("latin1_swedish_ci", 8, swedish),
  define("utf8mb3_bin", 83, codePoints),
  define("utf8mb3_general_ci", 33, general),
  define("utf8mb3_uca1400_ai_ci", 2048, unicode9),
  define("utf8mb3_unicode_520_ci", 214, unicode5),
  define("utf8mb3_unicode_ci", 192, unicode4),
  define("utf8mb4_0900_ai_ci", 255, unicode9),
  define("utf8mb4_0900_as_ci", 305, accentSensitive),
  define("utf8mb4_0900_as_cs", 278, caseSensitive),
  define("utf8mb4_0900_bin", 309, codePoints),
  define("utf8mb4_bin", 46, codePoints),
  define("utf8mb4_general_ci", 45, general),
  define("utf8mb4_general_nopad_ci", 1069, general),
  define("utf8mb4_nopad_bin", 1070, codePoints),
  define("utf8mb4_uca1400_ai_ci", 2304, unicode9),
  define("utf8mb4_uca1400_nopad_ai_ci", 2308, unicode9),
  define("utf8mb4_unicode_520_ci", 246, unicode5),
  define("utf8mb4_unicode_520_nopad_ci", 1270, unicode5),
  define("utf8mb4_unicode_ci", 224, unicode4),
  define("utf8mb4_unicode_nopad_ci", 1248, unicode4),
];

const byName = new Map(knownCollations.map((collation) => [collation.name, collation]));

function canonical(name: string): string {
  return name.toLowerCase().replace(/^utf8(?=_|$)/, "utf8mb3");
}

export function collationNamed(name: string): Collation {
  const collation = byName.get(name) ?? byName.get(canonical(name));
  if (collation) return collation;
  throw new SqlError(1273, "HY000", `Unknown collation: '${name}'. SHOW COLLATION lists those that schemastep has.`);
}

const otherCharsets =
  /^(armscii8|big5|cp\d+|dec8|euc\w+|gb\w+|geostd8|greek|hebrew|hp8|keybcs2|koi8[ru]|latin[257]|mac\w+|sjis|swe7|tis620|ucs2|ujis|utf(16|16le|32))$/;

function defaultCollationOf(charset: string): string {
  const collation = defaults.get(canonical(charset));
  if (collation) return collation;
  if (otherCharsets.test(canonical(charset))) throw notSupported(`the character set ${charset}`, "Use utf8mb4.");
  throw new SqlError(1115, "42000", `Unknown character set: '${charset}'`);
}

/** The collation that a CHARACTER SET and a COLLATE clause come to, either of which may be missing. */
export function resolveCollation(
  clauses: { readonly charset?: string | undefined; readonly collation?: string | undefined },
  fallback: string,
): string {
  const implied = clauses.charset === undefined ? undefined : defaultCollationOf(clauses.charset);
  if (clauses.collation === undefined) return implied ?? fallback;
  const { name, charset } = collationNamed(clauses.collation);
  if (implied === undefined || charsetOf(implied) === charset) return name;
  throw new SqlError(1253, "42000", `COLLATION '${name}' is not valid for CHARACTER SET '${charsetOf(implied)}'`);
}

export function charsetOf(collation: string): Charset {
  return collationNamed(collation).charset;
}

export function maxBytesPerCharacter(collation: string): number {
  return bytesPerCharacter[charsetOf(collation)];
}

export function binaryCollationOf(charset: Charset): string {
  return charset === "binary" ? charset : `${charset}_bin`;
}

/** Equal for two texts exactly when the collation finds them equal, trailing spaces aside. */
export function weightsOf(text: string, { ordering }: Collation): string {
  let result = ordering.weigh(text);
  if (ordering.tieBreakers) for (const weigh of ordering.tieBreakers) result += `\0${weigh(text)}`;
  return result;
}
