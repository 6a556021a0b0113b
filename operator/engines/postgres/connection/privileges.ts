// Turns a refusal into the statement that would lift it.
import { ServerWait } from "../../server/server.js";
import { quoteName } from "../text/quote.js";
import type { ServerError } from "./failures.js";
import type { Session } from "./session.js";

const pollMs = 2000;

export function lacking(fault: string, grant: string): ServerWait {
  return new ServerWait(
    "MissingPrivilege",
    `${fault}. The change goes on once an administrator has run: ${grant}`,
    pollMs,
  );
}

export async function waitForGrant(session: Session, error: ServerError): Promise<ServerWait> {
  const grant = await grantFor(session, error);
  if (grant) return lacking(error.message, grant);
  const remedy = `The change goes on once role ${session.address.user} has that right.`;
  return new ServerWait("MissingPrivilege", `${error.message}. ${remedy}`, pollMs);
}

/** The server names the object only in its message, so there is no answer where it speaks another language. */
export async function grantFor(session: Session, { message }: ServerError): Promise<string | undefined> {
  const role = quoteName(session.address.user);
  if (message.includes("row-level security")) return `ALTER ROLE ${role} BYPASSRLS;`;
  const [, needsOwner, kind, name = ""] =
    /^(?:(must be owner of)|permission denied for) (table|relation|view|index|sequence|schema|database) (.+)$/s.exec(
      message,
    ) ?? [];
  if (kind === undefined) return undefined;
  if (kind === "database") return `GRANT CREATE ON DATABASE ${quoteName(name)} TO ${role};`;
  if (kind === "schema") return `GRANT USAGE, CREATE ON SCHEMA ${quoteName(name)} TO ${role};`;
  const [found] = await session.query<{ schema: string; owner: string }>(
    `SELECT nspname AS schema, pg_get_userbyid(relowner) AS owner
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE relname = $1 AND NOT pg_has_role(relowner, 'USAGE') ORDER BY pg_table_is_visible(c.oid) DESC`,
    [name],
  );
  if (!found) return undefined;
  if (needsOwner) return `GRANT ${quoteName(found.owner)} TO ${role};`;
  return `GRANT ALL ON ${quoteName(found.schema, name)} TO ${role};`;
}
