import { terminals } from "./generated/grammar.js";
import { reservedWords } from "./reserved-words.js";

/** Every word that the grammar knows. Drivers read this to learn which names to quote. */
export const keywords: readonly { readonly word: string; readonly isReserved: boolean }[] = [
  ...new Set([...terminals.keys(), ...reservedWords]),
]
  .filter((word) => /^[A-Z]/.test(word))
  .sort()
  .map((word) => ({ word, isReserved: reservedWords.has(word) }));
