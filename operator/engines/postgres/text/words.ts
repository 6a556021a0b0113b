/** Every name that a text could hold, in strings and bodies too. It errs on the side of too many. */
export function wordsIn(...texts: readonly string[]): Set<string> {
  const text = texts.join(" ");
  const bare = text.match(/[\p{L}_][\p{L}\d_$]*/gu) ?? [];
  // A lookahead, so that a stray quote in a string does not hide the names after it.
  const quoted = [...text.matchAll(/"(?=((?:[^"]|""){1,130})")/g)].map(([, name]) => name!.replaceAll('""', '"'));
  return new Set([...bare.map((word) => word.replace(/[A-Z]/g, (letter) => letter.toLowerCase())), ...quoted]);
}
