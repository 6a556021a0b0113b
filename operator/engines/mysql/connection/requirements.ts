// What the user and the server must allow, each with its remedy.
import { DatabaseError } from "../../../change/errors.js";
import { ServerWait } from "../../server/server.js";
import { quoteName, quoteText } from "../text/quote.js";
import { codes, failedWith, refusal, type ServerError } from "./failures.js";
import { unsupported } from "./pool.js";
import type { Session } from "./session.js";

const lookAgainMs = 5000;

/** Refuses a server on which a copy could lose writes, or could not run. */
export async function inspectServer(session: Session): Promise<void> {
  const rows = await session.query<{ Variable_name: string; Value: string }>(
    `SHOW VARIABLES WHERE Variable_name IN ('wsrep_on', 'group_replication_single_primary_mode', 'log_bin', 'binlog_format')`,
  );
  const fault = faultOf(Object.fromEntries(rows.map(({ Variable_name, Value }) => [Variable_name, Value])));
  if (fault) throw unsupported(session.address, ...fault);
  const denied = await session
    .query("SELECT 1 FROM information_schema.INNODB_TRX LIMIT 1")
    .then(() => undefined, refusal);
  if (!denied) return;
  const message = "The user may not see other transactions, nor which tables refer to one.";
  throw new DatabaseError("MissingPrivilege", `${message} Run: ${await grantOf(session, "PROCESS", "*.*")}`);
}

/** Of a server with these variables. */
export function faultOf(variables: Readonly<Record<string, string>>): [fault: string, remedy: string] | undefined {
  if (variables.wsrep_on === "ON")
    return ["is a Galera node, whose locks stop no writer on another", "Use the cluster's own way to change a schema."];
  if (variables.group_replication_single_primary_mode === "OFF")
    return ["is in a replication group with several writers, which its locks do not stop", "Use single-primary mode."];
  if (variables.log_bin === "ON" && variables.binlog_format === "STATEMENT")
    return [
      "has binlog_format=STATEMENT, under which a copy must lock the rows that it reads",
      "Set it to ROW or MIXED.",
    ];
  return undefined;
}

export async function grantOf(session: Session, privilege: string, on: string): Promise<string> {
  const account = (await session.value<string>("SELECT CURRENT_USER()"))!;
  const at = account.lastIndexOf("@");
  return `GRANT ${privilege} ON ${on} TO ${quoteText(account.slice(0, at))}@${quoteText(account.slice(at + 1))};`;
}

export function lacksPrivilege(error: unknown): error is ServerError & { readonly matched: true } {
  return failedWith(error, codes.denied, codes.untrustedCreator);
}

/** `database` is taken to be meant where the server names none. */
export async function waitForGrant(session: Session, error: ServerError, database: string): Promise<ServerWait> {
  const remedy = await remedyFor(session, error, database);
  return new ServerWait("MissingPrivilege", `${error.message}. Run: ${remedy}`, lookAgainMs);
}

async function remedyFor(session: Session, error: ServerError, database: string): Promise<string> {
  if (failedWith(error, codes.untrustedCreator)) return "SET GLOBAL log_bin_trust_function_creators = 1;";
  const { message } = error as ServerError;
  const global = /\(at least one of\) the (.+) privilege/.exec(message)?.[1];
  if (global) return grantOf(session, global.split(/, | or /).at(-1)!, "*.*");
  const named = (/database '(.+)'$/.exec(message) ?? /table `(.+)`\.`/.exec(message))?.[1] ?? database;
  return grantOf(session, "ALL", named.startsWith("schemastep_") ? "`schemastep\\_%`.*" : `${quoteName(named)}.*`);
}
