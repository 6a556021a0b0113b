import { defaultServerSettings, hasEnded } from "../../change/change.js";
import { DatabaseError } from "../../change/errors.js";
import type { ServerDatabase } from "../../engines/index.js";
import type { UrlFlags } from "../flags.js";
import { complain, messageOf, say } from "../terminal/output.js";
import { withServer } from "./connect.js";
import { readEntry } from "./journal-view.js";
import { LocalOwner } from "./local-owner.js";

/** As in kubectl, one name that fails does not stop the others. */
export async function run(flags: UrlFlags, names: string[]): Promise<void> {
  for (const name of names) {
    await withServer(flags, (database) => cancel(database, name)).catch((error: unknown) => {
      complain(`error: ${messageOf(error)}`);
      process.exitCode = 1;
    });
  }
}

/** A live owner does the rollback. Where there is none, this process does. */
async function cancel(database: ServerDatabase, name: string): Promise<void> {
  const { phase } = await readEntry(database, name);
  if (hasEnded(phase)) throw new Error(`Cannot cancel ${name}: it has ended as ${phase}.`);
  await database.askToCancel(name);
  const owner = await LocalOwner.claim(database, defaultServerSettings).catch((error: unknown) => {
    if (!(error instanceof DatabaseError) || error.trouble !== "DatabaseInUse") throw error;
  });
  if (!owner) return say(`${name} asked to cancel. Its owner rolls it back.`);

  const { record } = (await database.overview([name])).changes[0]!;
  const request = { ...record, cancel: true, reorg: { mode: "Fast", workers: 1 } } as const;
  const { progress } = await owner.run(request).finally(() => owner.stop());
  if (progress.phase === "Succeeded")
    throw new Error(`${name} was past its point of no return, and has been finished.`);
  if (!hasEnded(progress.phase)) throw new Error(`${name} is ${progress.phase}. See \`schemastep status\`.`);
  say(`${name} cancelled`);
}
