// JSON as MySQL keeps it: integers are exact to 64 bits, and an object's keys are sorted, the last of a name winning.
import { doubleType } from "./column-type.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { formatFloat } from "./float.js";

export type Json = null | boolean | bigint | number | string | Json[] | JsonObject;
export type JsonObject = Map<string, Json>;

export const maxJsonDepth = 100;
const maxJsonLength = 16 * 1024 * 1024;

export class JsonSyntaxError extends Error {
  constructor(
    problem: string,
    readonly position: number,
  ) {
    super(problem);
  }
}

function tooDeep(): SqlError {
  return new SqlError(3157, "22032", `The JSON document exceeds the maximum depth of ${maxJsonDepth}.`);
}

const scalar = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?/y;

class JsonReader {
  private position = 0;

  constructor(private readonly text: string) {}

  document(): Json {
    const value = this.value(1);
    if (this.peek() !== "") throw this.error("The document root must not be followed by other values.");
    return value;
  }

  private value(depth: number): Json {
    const first = this.peek();
    if (first === '"') return this.string();
    if (first !== "[" && first !== "{") return this.scalar();
    if (depth > maxJsonDepth) throw tooDeep();
    this.position++;
    return first === "[" ? this.array(depth) : this.object(depth);
  }

  private array(depth: number): Json[] {
    const items: Json[] = [];
    if (this.take("]")) return items;
    do items.push(this.value(depth + 1));
    while (this.take(","));
    if (!this.take("]")) throw this.error("Missing a comma or ']' after an array element.");
    return items;
  }

  private object(depth: number): JsonObject {
    const members: JsonObject = new Map();
    if (this.take("}")) return members;
    do {
      if (this.peek() !== '"') throw this.error("Missing a name for object member.");
      const name = this.string();
      if (!this.take(":")) throw this.error("Missing a colon after a name of object member.");
      members.set(name, this.value(depth + 1));
    } while (this.take(","));
    if (!this.take("}")) throw this.error("Missing a comma or '}' after an object member.");
    return members;
  }

  private string(): string {
    let end = this.position + 1;
    while (end < this.text.length && this.text[end] !== '"') end += this.text[end] === "\\" ? 2 : 1;
    const value = parseJsonString(this.text.slice(this.position, end + 1));
    if (value === undefined) throw this.error("Invalid string.");
    this.position = end + 1;
    return value;
  }

  private scalar(): Json {
    scalar.lastIndex = this.position;
    const token = scalar.exec(this.text)?.[0];
    if (token === undefined) throw this.error(this.text.trim() === "" ? "The document is empty." : "Invalid value.");
    const value = /^[tfn]/.test(token) ? (JSON.parse(token) as boolean | null) : jsonNumber(token);
    if (value === Infinity || value === -Infinity) throw this.error("Number too big to be stored in double.");
    this.position += token.length;
    return value;
  }

  private peek(): string {
    while (this.position < this.text.length && " \t\n\r".includes(this.text.charAt(this.position))) this.position++;
    return this.text.charAt(this.position);
  }

  private take(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.position++;
    return found;
  }

  private error(problem: string): JsonSyntaxError {
    return new JsonSyntaxError(problem, this.position);
  }
}

/** The text that a quoted JSON string stands for, or undefined if it is malformed. */
export function parseJsonString(quoted: string): string | undefined {
  try {
    const value = JSON.parse(quoted) as string;
    return /\p{Surrogate}/u.test(value) ? undefined : value;
  } catch {
    return undefined;
  }
}

export function jsonNumber(text: string): bigint | number {
  const integer = /^-?\d{1,20}$/.test(text) ? BigInt(text) : undefined;
  return integer !== undefined && integer >= -(2n ** 63n) && integer < 2n ** 64n ? integer : Number(text);
}

/** `refuse` words a syntax error for the caller. The value of a JSON column has none. */
export function parseJson(text: string, refuse?: (error: JsonSyntaxError) => SqlError): Json {
  try {
    return new JsonReader(text).document();
  } catch (error) {
    throw refuse && error instanceof JsonSyntaxError ? refuse(error) : error;
  }
}

/** Shorter keys first, then by their bytes. */
export function sortedMembers(object: JsonObject): [string, Json][] {
  const members = Array.from(object, (member) => ({ member, bytes: Buffer.from(member[0]) }));
  members.sort((a, b) => a.bytes.length - b.bytes.length || a.bytes.compare(b.bytes));
  return members.map(({ member }) => member);
}

export function formatJson(json: Json, depth = 1): string {
  if (typeof json === "string") return JSON.stringify(json);
  if (typeof json === "number") return formatFloat(doubleType, json).replace(/^-?\d+$/, "$&.0");
  if (json === null || typeof json !== "object") return String(json);
  if (depth > maxJsonDepth) throw tooDeep();
  if (Array.isArray(json)) return `[${listOf(json, (item) => formatJson(item, depth + 1))}]`;
  return `{${listOf(sortedMembers(json), ([name, value]) => `${JSON.stringify(name)}: ${formatJson(value, depth + 1)}`)}}`;
}

/** Functions can put one large value into a document any number of times, so the length is checked as it grows. */
function listOf<Item>(items: readonly Item[], format: (item: Item) => string): string {
  let text = "";
  for (const item of items) {
    text += text === "" ? format(item) : `, ${format(item)}`;
    if (text.length > maxJsonLength) {
      throw new SqlError(3150, "22032", `The JSON value is longer than the limit of ${maxJsonLength} characters.`);
    }
  }
  return text;
}
