const maxBytes = 63;

/** The names that the server tries in turn for an index that is given none, as in its ChooseRelationName. */
export function indexNameOf(table: string, columns: readonly string[], attempt: number): string {
  const label = attempt === 0 ? "idx" : `idx${attempt}`;
  const parts = [Buffer.from(table), Buffer.from(columns.join("_"))] as const;
  let [first, second] = [parts[0].length, parts[1].length];
  while (first + second > maxBytes - label.length - 2) {
    if (first > second) first--;
    else second--;
  }
  return `${clipped(parts[0], first)}_${clipped(parts[1], second)}_${label}`;
}

/** At the end of a character. */
function clipped(bytes: Buffer, length: number): string {
  while (length < bytes.length && (bytes[length]! & 0xc0) === 0x80) length--;
  return bytes.toString("utf8", 0, length);
}
