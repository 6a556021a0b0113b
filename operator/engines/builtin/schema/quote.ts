export function quoteName(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

const escapes = new Map([
  ["'", "''"],
  ["\\", "\\\\"],
  ["\0", "\\0"],
  ["\n", "\\n"],
  ["\r", "\\r"],
  ["\x1a", "\\Z"],
]);

/** A string literal on one line, for a server that honours backslash escapes. */
export function quoteString(text: string): string {
  // eslint-disable-next-line no-control-regex
  return `'${text.replace(/['\\\0\n\r\x1a]/g, (character) => escapes.get(character) ?? character)}'`;
}
