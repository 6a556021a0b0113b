// The one place where a user's file becomes text.
import { isUtf8 } from "node:buffer";
import { createReadStream, statSync } from "node:fs";
import { pasteHint } from "../../change/paste-hint.js";
import { formatBytes } from "../terminal/text.js";

export const maxFileBytes = 16 * 2 ** 20;

export interface Place {
  readonly file: string;
  readonly line?: number | undefined;
}

export function describePlace({ file, line }: Place): string {
  const name = file === "-" ? "stdin" : file;
  return line === undefined ? name : `${name}:${line}`;
}

export class InputError extends Error {
  constructor(
    readonly place: Place,
    message: string,
  ) {
    super(`${describePlace(place)}: ${message}`);
  }
}

/** A pipe gives its bytes only once, and `plan` reads its files twice. */
const piped = new Map<string, Buffer>();

/** `-` is standard input. Lines end in "\n" alone. */
export async function readText(file: string, encoding?: string): Promise<string> {
  const bytes = piped.get(file) ?? (await readBytes(file));
  if (file === "-" || !statSync(file).isFile()) piped.set(file, bytes);
  return decodeText(bytes, file, encoding);
}

async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === "-" ? process.stdin : createReadStream(file)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxFileBytes) break;
    }
  } catch (error) {
    throw unreadable(file, error);
  }
  if (size > maxFileBytes) {
    throw new InputError(
      { file },
      `It is over ${formatBytes(maxFileBytes)}. Split it, or load it with the database's own client.`,
    );
  }
  return Buffer.concat(chunks);
}

/** Reads a file and interprets it. An error on a line that bears a mark of pasting says so. */
export async function interpretFile<T>(
  { file, encoding }: { readonly file: string; readonly encoding?: string | undefined },
  interpret: (text: string) => T | Promise<T>,
): Promise<T> {
  const text = await readText(file, encoding);
  try {
    return await interpret(text);
  } catch (error) {
    if (!(error instanceof InputError) || error.place.line === undefined) throw error;
    const line = text.split("\n")[error.place.line - 1] ?? "";
    const hint = pasteHint(line);
    if (hint) error.message += `\n${hint}`;
    throw error;
  }
}

export function unreadable(file: string, error: unknown): InputError {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === "ENOENT" || code === "ENOTDIR") return new InputError({ file }, "There is no such file or folder.");
  return new InputError({ file }, code === "EACCES" ? "You have no permission to read it." : message);
}

export function decodeText(bytes: Buffer, file: string, encoding?: string): string {
  const text = (
    encoding === undefined || /^utf-?(8|16)/i.test(encoding) ? decode(bytes, file) : decodeAs(encoding, bytes, file)
  )
    // Files that were joined have a byte-order mark each, and DOS ends a file with Ctrl-Z.
    .replace(/^\ufeff+/gm, "")
    .replace(/(\r+)(\n?)/g, (_, returns: string, feed: string) => feed || "\n".repeat(returns.length));
  const withoutEndMark = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  const zero = withoutEndMark.indexOf("\0");
  if (zero < 0) return withoutEndMark;
  const line = withoutEndMark.slice(0, zero).split("\n").length;
  throw new InputError({ file, line }, "It holds a zero byte, so it is not text. Save it as UTF-8.");
}

function decodeAs(encoding: string, bytes: Buffer, file: string): string {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Unless it streams, Node 20 takes Windows-1252 for Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw new InputError(
      { file },
      `It cannot be read as ${encoding}, which its configuration names. Save it as UTF-8.`,
    );
  }
}

function decode(bytes: Buffer, file: string): string {
  const encoding = utf16Encoding(bytes);
  if (encoding) {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      throw new InputError({ file }, "It starts as UTF-16 but does not go on so. Save it as UTF-8.");
    }
  }
  if (isUtf8(bytes)) return bytes.toString("utf8");
  // A code page cannot be told from the bytes, and a guess would store wrong defaults and comments.
  const lines = bytes.toString("latin1").split("\n");
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, "latin1"))) + 1;
  throw new InputError({ file, line }, "This line is not UTF-8. Save the file as UTF-8.");
}

/** By its byte-order mark, or by the zero half of a first character that is ASCII. */
function utf16Encoding([first, second]: Buffer): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}
