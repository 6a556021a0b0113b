import { tokenize } from "../../../../mysql-text/lexer.js";
import { type Charset, utf8mb4 } from "../charsets.js";

const otherIntroducer = /_(?:binary|utf8\w{0,3})\s{0,9}['"]/i;

/** A string after an introducer, as in `_binary '...'`, is not in the client's character set. */
export function statementText(bytes: Buffer, charset: Charset): string {
  const text = charset.decode(bytes);
  if (charset.name !== "latin1" || !otherIntroducer.test(text)) return text;
  // In latin1 a character's offset is its byte's.
  let result = "";
  let copiedTo = 0;
  for (const { tokens } of tokenize(text)) {
    let introduced = false;
    for (const { kind, start, end, value } of tokens) {
      if (kind !== "string") {
        introduced = kind === "introducer" && !/latin1/i.test(value);
      } else if (introduced) {
        result += text.slice(copiedTo, start) + utf8mb4.decode(bytes.subarray(start, end));
        copiedTo = end;
      }
    }
  }
  return result + text.slice(copiedTo);
}
