// Runs the user's own statements, once: in the journal's transaction where they allow it, and otherwise after an intent.
import type { PlacedError } from "../../../change/errors.js";
import { errorAt } from "../../server/place.js";
import { type Intend, ServerWait } from "../../server/server.js";
import { ServerError } from "../connection/failures.js";
import { lacksPrivilege } from "../connection/requirements.js";
import type { Session } from "../connection/session.js";
import type { FileSession, Plan, Run } from "../plan.js";
import { hasRun, traceOf } from "../tables/trace.js";
import { hexText, quoteName } from "../text/quote.js";
import { type Statement, statementAt } from "../text/statements.js";
import type { BriefLock } from "./brief-lock.js";
import { afterSetting, asUser, saveSession, textOf, withVariables } from "./file-session.js";

const blind = "blind";
const partly = "What had committed before stays, and a retry starts from the beginning";

/** `commit` ends the step, in the transaction that is open on the lock's connection. */
export async function runWritten(
  lock: BriefLock,
  plan: Plan,
  run: Run,
  jobId: number,
  intend: Intend,
  commit: () => Promise<void>,
): Promise<void> {
  const { session } = lock;
  const { once } = run;
  const finish = async (file: FileSession): Promise<void> => {
    if (JSON.stringify(file) !== JSON.stringify(plan.session)) await saveSession(session, jobId, file);
    await commit();
  };
  if (once === "transaction") return session.transaction(async () => finish(await sendAll(lock, plan, run)));
  await intend(typeof once === "string" ? once : await traceOf(session, once));
  const file = await sendAll(lock, plan, run).catch(async (error: unknown) => {
    // The server has answered, so nothing is in doubt. Our own locks must not stand in the journal's way.
    if (session.isBroken) throw error;
    await session.runAll(["ROLLBACK", "UNLOCK TABLES"]);
    await intend(undefined);
    throw error;
  });
  if (once === blind) await session.run("UNLOCK TABLES");
  await session.transaction(() => finish(file));
}

/** After a crash. Throws where it cannot be told. */
export async function wasRun(session: Session, run: Run, intent: string): Promise<boolean> {
  const { once } = run;
  if (once === "repeatable" || once === "transaction") return false;
  if (once !== blind) {
    const found = await hasRun(session, once, intent);
    if (found || (found === false && !once.mayHide)) return found;
  }
  throw inDoubt(run);
}

export function inDoubt({ statements }: Run): PlacedError {
  const fault = "The connection was lost while this ran, and the catalog does not show how far it got.";
  return errorAt(
    statements[0]!.place,
    "08007",
    `${fault} Look at the database. Then retry the change to run it again, or first take it out.`,
  );
}

export function sendAll(lock: BriefLock, plan: Plan, run: Run): Promise<FileSession> {
  const { session } = lock;
  const statements = run.statements.map(({ place, sql }) => statementAt(place, sql, session.dialect));
  // What LOCK TABLES guards then commits together, at UNLOCK TABLES.
  const locks = statements[0]!.meaning.kind === "lock";
  const ours = [
    lock.settings,
    ...(run.isUnchecked ? ["foreign_key_checks = 0"] : []),
    ...(locks ? ["autocommit = 0"] : []),
  ];
  const sendEach = async (): Promise<FileSession> => {
    let file = plan.session;
    for (const [at, statement] of statements.entries()) {
      const send = (sql = statement.sql): Promise<void> => lock.send(sql, run.isBounded ? "work" : "waits");
      file = await runOne(session, file, statement, send).catch((error: unknown) => {
        const isRepeatable = run.once !== blind || (locks && at === 0);
        if (error instanceof ServerWait && !isRepeatable)
          throw new ServerError(1205, "HY000", `A lock was not had in time. ${partly}`).at(statement.place);
        if (!(error instanceof ServerError)) throw error;
        // A missing privilege is waited for.
        if (isRepeatable && lacksPrivilege(error)) throw error;
        const { code, sqlState, message } = error;
        throw errorAt(statement.place, sqlState, isRepeatable ? message : `${message}. ${partly}`, undefined, code);
      });
    }
    if (run.once === blind) await session.run("COMMIT");
    return withVariables(session, file, plan.variables);
  };
  return asUser(session, plan.session, sendEach, ours.join(", "));
}

/** Gives the session as the statement leaves it. `send` runs the statement, or other SQL in its place. */
export async function runOne(
  session: Session,
  file: FileSession,
  { sql, meaning }: Statement,
  send: (sql?: string) => Promise<unknown>,
): Promise<FileSession> {
  switch (meaning.kind) {
    case "session":
      return afterSetting(session, file, sql, send);
    case "prepare":
      await send();
      return { ...file, prepared: { ...file.prepared, [meaning.name]: (await textOf(session, meaning.source!))! } };
    case "deallocate": {
      const { [meaning.name]: text, ...prepared } = file.prepared;
      if (text === undefined) await send();
      return { ...file, prepared };
    }
    case "execute":
      if (Object.hasOwn(file.prepared, meaning.name)) {
        await session.run(`SET @schemastep_text = ${hexText(file.prepared[meaning.name]!)}`);
        await send(`PREPARE ${quoteName(meaning.name)} FROM @schemastep_text`);
      }
      break;
    default:
  }
  await send();
  return file;
}
