const escapes = new Map(
  Object.entries({ "0": "\0", b: "\b", n: "\n", r: "\r", t: "\t", Z: "\x1a", "%": "\\%", _: "\\_" }),
);
const backslash = 0x5c;

/** Reads the string or name whose quote opens at `start`. Undefined if it never closes. */
export function readQuoted(source: string, start: number): { value: string; end: number } | undefined {
  const quote = source.charCodeAt(start);
  const hasEscapes = source[start] !== "`";
  let value = "";
  let copiedTo = start + 1;
  for (let at = copiedTo; at < source.length; at++) {
    const code = source.charCodeAt(at);
    if (code === quote && source.charCodeAt(at + 1) !== quote) {
      return { value: value + source.slice(copiedTo, at), end: at + 1 };
    }
    if (code === quote || (code === backslash && hasEscapes)) {
      const escaped = source.charAt(at + 1);
      value += source.slice(copiedTo, at) + (escapes.get(escaped) ?? escaped);
      copiedTo = ++at + 1;
    }
  }
  return undefined;
}

/** The protocol gives each byte that is not UTF-8 as the lone surrogate U+DC00 + byte. */
const rawByte = /[\udc80-\udcff]/u;
const rawRunsAndText = /([\udc80-\udcff]+)|[^\udc80-\udcff]+/gu;

export function hasRawBytes(text: string): boolean {
  return rawByte.test(text);
}

export function bytesOf(text: string): Buffer {
  const bytes = Buffer.alloc(Buffer.byteLength(text));
  let length = 0;
  for (const [run, raw] of text.matchAll(rawRunsAndText)) {
    length += bytes.write(run, length, raw ? "latin1" : "utf8");
  }
  return bytes.subarray(0, length);
}
