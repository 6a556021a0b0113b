// PREPARE parses a statement and runs nothing.
import type { PlacedError } from "../../../change/errors.js";
import { codes, failedWith, refusal } from "../connection/failures.js";
import type { Session } from "../connection/session.js";
import type { FileSession } from "../plan.js";
import { asUser } from "../steps/file-session.js";
import { hexText } from "../text/quote.js";
import type { Statement } from "../text/statements.js";

/** `file` is the session before the first of them. */
export async function syntaxErrorIn(
  session: Session,
  file: FileSession,
  unit: readonly Statement[],
): Promise<PlacedError | undefined> {
  const parse = (): Promise<unknown> => session.run("PREPARE schemastep_text FROM @schemastep_text");
  for (const { sql, place, meaning } of unit) {
    if (/^(nothing|prepare|execute|deallocate)$/.test(meaning.kind)) continue;
    await session.run(`SET @schemastep_text = ${hexText(sql)}`);
    const error = await asUser(session, file, parse).then(() => undefined, refusal);
    if (failedWith(error, codes.syntax)) return error.at(place);
    // The rest would be read in another grammar.
    if (meaning.kind === "session" && /sql_mode/i.test(sql)) break;
  }
  return undefined;
}
