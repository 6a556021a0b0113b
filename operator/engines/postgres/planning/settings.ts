// A change's session is fixed when it is planned, so that every later connection converts values alike.
import type { ChangeRequest } from "../../../change/change.js";
import { PlacedError } from "../../../change/errors.js";
import { ServerError } from "../connection/failures.js";
import { apply, ownSettings, type Settings } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import { quoteName } from "../text/quote.js";

const usualNames = ["search_path", "TimeZone", "DateStyle", "IntervalStyle"];

/** In a transaction. What the request leaves out is as the server sets it for the role. */
export async function startSettings(
  session: Session,
  { database, timeZone }: Pick<ChangeRequest, "database" | "timeZone">,
): Promise<{ baseSettings: Settings; now: string }> {
  // In a preview, an earlier change may have set them.
  session.defer(usualNames.map((name) => `SET LOCAL ${name} TO DEFAULT`).join("; "));
  const values = usualNames.map((name) => `current_setting('${name}') AS "${name}"`);
  const { now, ...settings } = await session.one<Record<string, string>>(
    `SELECT to_json(now()) AS now, ${values.join(", ")}`,
  );
  if (timeZone !== undefined) settings.TimeZone = zoneOf(timeZone);
  if (database !== undefined)
    settings.search_path = [quoteName(database), settings.search_path].filter(Boolean).join(", ");
  await apply(session, settings, { locally: true });
  if (timeZone !== undefined)
    await session.query("SELECT").catch((error: unknown) => {
      throw error instanceof ServerError ? new PlacedError(error.sqlState, `In timeZone: ${error.message}`) : error;
    });
  return { baseSettings: { ...settings, plan_cache_mode: "auto" }, now: now! };
}

/** PostgreSQL would read a bare offset in the manner of POSIX, with its sign turned round. */
function zoneOf(timeZone: string): string {
  const [, sign, hours = "", minutes] = /^([+-])(\d\d?):(\d\d)$/.exec(timeZone) ?? [];
  return sign ? `<${sign}${hours.padStart(2, "0")}${minutes}>${sign === "+" ? "-" : "+"}${hours}:${minutes}` : timeZone;
}

/** All that has been set by now, other than what we set ourselves. The server lists neither the role nor `custom` ones. */
export async function currentSettings(session: Session, custom: readonly string[]): Promise<Settings> {
  const rows = await session.query<{ name: string; setting: string }>(
    `SELECT name, setting FROM pg_settings WHERE source = 'session' AND name <> ALL ($1)
       AND name !~ '^transaction_' AND name NOT IN ('application_name', 'client_encoding')
     UNION ALL SELECT name, current_setting(name) FROM unnest($2::text[]) name WHERE current_setting(name, true) IS NOT NULL`,
    [Object.keys(ownSettings), ["role", ...custom]],
  );
  return Object.fromEntries(rows.map(({ name, setting }) => [name, setting]));
}
