// Each server's collations fold some characters that ours keep apart, such as Thai tone marks. Two rows that are
// distinct here are then duplicates there. The copy must hold both, so its key is loosened, as little as will do.
import { type Column, foldName, type KeyPart, type TableShape } from "../../schema/definitions.js";
import { binaryCollationOf, collationNamed } from "../../schema/types/collation.js";
import { isText } from "../../schema/types/column-type.js";
import type { RefusedError } from "./mysql-connection.js";

const duplicateEntry = 1062;

export interface UniqueKey {
  readonly name: string;
  readonly parts: readonly KeyPart[];
}

export interface Loosened {
  readonly shape: TableShape;
  /** What became of the key, for a warning. */
  readonly outcome: string;
}

/** The key that the error is about, if it has text in it. MySQL puts the table's name before it, MariaDB does not. */
export function duplicatedKey(shape: TableShape, { code, message }: RefusedError): UniqueKey | undefined {
  const named = code === duplicateEntry ? /.* for key '(.*)'/s.exec(message)?.[1] : undefined;
  const keys = [{ name: "PRIMARY", parts: shape.primaryKey }, ...shape.indexes.filter(({ unique }) => unique)];
  const key = keys.find(({ name }) => named !== undefined && foldName(`.${named}`).endsWith(foldName(`.${name}`)));
  return key && shape.columns.some((column) => isTextOf(key, column)) ? key : undefined;
}

/** The table with the key one step looser. Undefined once no step is left. */
export function loosen(shape: TableShape, key: UniqueKey): Loosened | undefined {
  const changes: string[] = [];
  const columns = shape.columns.map((column) => {
    const { type } = column;
    const collation = isText(type) && isTextOf(key, column) ? finerThan(type.collation) : undefined;
    if (!collation) return column;
    changes.push(`${column.name} the collation ${collation}`);
    return { ...column, type: { ...type, collation } };
  });
  if (changes.length > 0) return { shape: { ...shape, columns }, outcome: `gives ${changes.join(" and ")}` };

  // A prefix counts characters there and weights here, which no collation makes up for.
  if (key.name === "PRIMARY" || !key.parts.some((part) => part.prefixLength)) return undefined;
  const indexes = shape.indexes.map((index) => (index.name === key.name ? { ...index, unique: false } : index));
  return { shape: { ...shape, indexes }, outcome: "keeps it as a plain index" };
}

function isTextOf({ parts }: UniqueKey, { id, type }: Column): boolean {
  return isText(type) && parts.some(({ columnId }) => columnId === id);
}

function finerThan(collation: string): string | undefined {
  if (collation.endsWith("_bin")) return undefined;
  // It still ignores case.
  if (collation === "utf8mb4_0900_ai_ci") return "utf8mb4_0900_as_ci";
  const { charset, padSpace } = collationNamed(collation);
  return padSpace ? binaryCollationOf(charset) : "utf8mb4_0900_bin";
}
