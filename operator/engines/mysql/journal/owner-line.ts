import { localAttempt } from "../../server/journal.js";
import type { OwnerLine } from "../../server/ownership.js";
import { inspectServer } from "../connection/requirements.js";
import type { Session } from "../connection/session.js";
import { quoteText } from "../text/quote.js";
import { holderOf, kill, ownership, tryLock } from "./named-locks.js";
import { inJournal } from "./rows.js";
import { createJournal, readOwner, tablesOf } from "./tables.js";

const aYear = 31_536_000;
/** The lock is free once the server has cleared the connection away. */
const lockWaitSeconds = 1;

export function ownerLine(session: Session): OwnerLine {
  const { owner, requests, jobs } = tablesOf(session);
  let hasEndedHolder = false;
  return {
    guard: (task) => inJournal(session, () => session.run(`SET wait_timeout = ${aYear}`).then(task)),
    inspect: () => inspectServer(session),
    tryLock: () => tryLock(session, ownership, hasEndedHolder ? lockWaitSeconds : 0),
    holder: () => holderOf(session, ownership),
    async end(connection) {
      hasEndedHolder = true;
      await kill(session, "CONNECTION", connection);
    },
    readOwner: () => readOwner(session),
    unfinishedResource: () =>
      session.value<string>(
        `SELECT name FROM ${requests} JOIN ${jobs} ON change_name = name WHERE ended_at IS NULL AND attempt NOT LIKE '${localAttempt}%'`,
      ),
    createJournal: () => createJournal(session),
    async writeOwner(token, { identity, storeIdentity }) {
      const values = `token = ${quoteText(token)}, identity = ${quoteText(identity)}, cluster = ${quoteText(storeIdentity)}`;
      await session.run(`UPDATE ${owner} SET term = term + 1, ${values}`);
    },
    isAlive: async () => !!(await session.query("DO 0").catch(() => undefined)),
    close: () => session.close(),
  };
}
