// Goes through a change as it would run, on twins. The user's tables are only read.
import { StatementError } from "../../../change/errors.js";
import { refusal, ServerError } from "../connection/failures.js";
import { lacksPrivilege } from "../connection/requirements.js";
import type { FileSession } from "../plan.js";
import { asUser, lastInsertId, withVariables } from "../steps/file-session.js";
import { runOne } from "../steps/run-written.js";
import type { Statement } from "../text/statements.js";
import { unitsOf } from "../text/units.js";
import { assess } from "./assess.js";
import { UnknownTable } from "./rehearsal.js";
import type { Situation, Way } from "./way.js";

export interface Studied {
  readonly unit: readonly Statement[];
  /** As it is before them. */
  readonly file: FileSession;
  /** Neither is set where it can be planned only once the statements before it have run. */
  readonly way?: Way;
  readonly error?: StatementError;
}

export function variablesIn(statements: readonly Statement[]): string[] {
  const names = statements.flatMap(({ words }) =>
    words.tokens.flatMap(({ kind, value }) => {
      if (kind === "word" && value.toLowerCase() === "last_insert_id") return lastInsertId;
      // A prepared statement's text may name some too.
      const found =
        kind === "userVariable" ? [value] : kind === "string" ? (value.match(/(?<=[\s(=,]@)\w+/g) ?? []) : [];
      return found.filter((name) => /^.{1,64}$/.test(name)).map((name) => name.toLowerCase());
    }),
  );
  return [...new Set(names)];
}

/** From `position` on, with the session as it is there. */
export async function* study(
  start: Omit<Situation, "earlier">,
  statements: readonly Statement[],
  position: number,
): AsyncGenerator<Studied> {
  const units = unitsOf(statements);
  const variables = variablesIn(statements);
  let { file } = start;
  for (let at = position; at < statements.length;) {
    const earlier = statements.slice(0, at);
    const unit = statements.slice(at, (at = units.get(at) ?? at + 1));
    try {
      yield { unit, file, way: await assess({ ...start, file, earlier }, unit) };
    } catch (error) {
      if (error instanceof UnknownTable) yield { unit, file };
      else if (!(error instanceof StatementError) || lacksPrivilege(error)) throw error;
      else yield { unit, file, error: error instanceof ServerError ? refusal(error).at(unit[0]!.place) : error };
    }
    for (const statement of unit) file = await foresee({ ...start, file }, statement, variables);
  }
}

/** The session after it, as far as that can be known with nothing written. */
async function foresee(
  { rehearsal: { session }, file }: Omit<Situation, "earlier">,
  statement: Statement,
  variables: readonly string[],
): Promise<FileSession> {
  const { meaning, words, sql } = statement;
  const reachesServer =
    words.has("GLOBAL|PERSIST|PERSIST_ONLY|OUTFILE|DUMPFILE") ||
    /@@(global|persist)/i.test(sql.split("=")[0]!) ||
    /,\s*@@(global|persist)[^,]*=/i.test(sql);
  const setsVariables = words.sees("SELECT") && (words.has("INTO") || words.has(":="));
  if (reachesServer || !(/^(session|prepare|deallocate)$/.test(meaning.kind) || setsVariables)) return file;
  const run = async (): Promise<FileSession> => {
    // PREPARE would fail on a table that an earlier statement makes.
    const send = (): Promise<unknown> =>
      /prepare|deallocate/.test(meaning.kind) ? Promise.resolve() : session.send(sql);
    await session.run("START TRANSACTION READ ONLY");
    try {
      return await withVariables(session, await runOne(session, file, statement, send), variables);
    } finally {
      if (!session.isBroken) await session.run("ROLLBACK");
    }
  };
  return asUser(session, file, run).catch((error: unknown) => (refusal(error), file));
}
