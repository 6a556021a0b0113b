// The log of changed keys. In any one snapshot, the copy equals the converted table on every copied key not in it.
import { errorAt } from "../../server/place.js";
import { isPassing, ServerError } from "../connection/failures.js";
import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";
import type { CopiedColumn, Rewrite, Shadow } from "../plan.js";
import type { BriefLock } from "../steps/brief-lock.js";
import { quoteLiteral, quoteName } from "../text/quote.js";
import { copyOf, keyList, logOf, qualified } from "./names.js";

function functionOf({ schema }: Pick<Rewrite, "schema">): string {
  return `${quoteName(schema, "log_key")}()`;
}

/** The function converts nothing, so a bad value fails the change and never a client. */
export async function createLog(session: Session, shadow: Shadow): Promise<void> {
  const [log, old, fresh] = [logOf(shadow), keyList(shadow.key, "OLD."), keyList(shadow.key, "NEW.")];
  const body = `BEGIN
    IF TG_OP <> 'INSERT' THEN INSERT INTO ${log} VALUES (${old}); END IF;
    IF TG_OP = 'INSERT' OR TG_OP = 'UPDATE' AND record_image_ne(ROW(${old}), ROW(${fresh})) THEN
      INSERT INTO ${log} VALUES (${fresh});
    END IF;
    RETURN NULL;
  END`;
  const remedy = "Such keys could merge in a copy. Write them in the new type's own spelling first.";
  const refusal = `BEGIN
    RAISE 'Key % would read % in its new type. %', $1, $2, ${quoteLiteral(remedy)} USING ERRCODE = '55000';
  END`;
  // Vacuum would lock writers out in order to shorten the log.
  await session.query(
    `CREATE TABLE ${log} WITH (vacuum_truncate = off) AS SELECT ${keyList(shadow.key)} FROM ${qualified(shadow.table)} WITH NO DATA;
     CREATE FUNCTION ${functionOf(shadow)} RETURNS trigger LANGUAGE plpgsql
       SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS ${quoteLiteral(body)};
     CREATE FUNCTION ${quoteName(shadow.schema, "refuse_key")}(text, anyelement) RETURNS anyelement
       LANGUAGE plpgsql AS ${quoteLiteral(refusal)}`,
  );
}

/** Its lock waits out every writer that the trigger would miss. ALWAYS, so that replicated writes are logged too. */
export async function addTriggers(lock: BriefLock, shadow: Shadow): Promise<void> {
  const [table, name] = [qualified(shadow.table), quoteName(shadow.schema)];
  const events = "AFTER INSERT OR UPDATE OR DELETE";
  await lock.run(`CREATE TRIGGER ${name} ${events} ON ${table} FOR EACH ROW EXECUTE FUNCTION ${functionOf(shadow)}`);
  await lock.run(`ALTER TABLE ${table} ENABLE ALWAYS TRIGGER ${name}`);
}

/** Through their function, which finds them whatever the table is called by now. */
export function removeTriggersSql(rewrite: Pick<Rewrite, "schema">): string {
  return `DROP FUNCTION IF EXISTS ${functionOf(rewrite)} CASCADE`;
}

export async function hasTriggers(session: Session, { table, schema }: Shadow): Promise<boolean> {
  const sql = "SELECT FROM pg_trigger WHERE tgrelid = $1::regclass AND tgname = $2 AND tgenabled = 'A'";
  return (await session.query(sql, [qualified(table), schema])).length > 0;
}

/** The start of a statement that copies rows, and the select list that converts them. */
export function insertion(shadow: Shadow): { readonly into: string; readonly values: string } {
  const names = shadow.columns.map(({ name }) => quoteName(name)).join(", ");
  return {
    into: `INSERT INTO ${copyOf(shadow)} (${names}) OVERRIDING SYSTEM VALUE`,
    values: shadow.columns.map((column) => guarded(shadow, column)).join(", "),
  };
}

function guarded({ schema }: Shadow, { value, type, readsAs }: CopiedColumn): string {
  if (readsAs === undefined) return `(${value})`;
  const [before, after] = [`${quoteName(readsAs)}::text`, `(${value})::${type}`];
  return `CASE WHEN ${after}::text = ${before} COLLATE "C" OR ${before} IS NULL THEN ${after}
    ELSE ${quoteName(schema, "refuse_key")}(${before}, ${after}) END`;
}

/**
 * They must share one snapshot, or run with writers locked out. All logged keys go at once, so that a unique value
 * which moved between rows never meets itself. OFFSET keeps each a lookup by key, whatever the statistics say.
 */
export function drainSql(shadow: Shadow): string[] {
  const { key } = shadow;
  const [copy, log] = [copyOf(shadow), logOf(shadow)];
  const { into, values } = insertion(shadow);
  const logged = `(SELECT DISTINCT * FROM ${log}) schemastep_logged (${key.map((_, at) => `schemastep_key_${at}`).join(", ")})`;
  const inTable = key.map(({ name }, at) => `${quoteName(name)} = schemastep_key_${at}`).join(" AND ");
  const inCopy = key
    .map(({ copied: { name, type, readsAs } }, at) => {
      const [column, logged] = [quoteName(name), `schemastep_key_${at}`];
      // A key that was written in another spelling, and deleted again, must not take its neighbour with it.
      return readsAs === undefined
        ? `${column} = ${logged}::${type}`
        : `${column} = ${logged}::text::${type} AND ${column}::text = ${logged}::text COLLATE "C"`;
    })
    .join(" AND ");
  return [
    `DELETE FROM ${copy} WHERE ctid = ANY (ARRAY(
       SELECT found.ctid FROM ${logged}, LATERAL (SELECT ctid FROM ${copy} WHERE ${inCopy} OFFSET 0) found))`,
    `${into} SELECT found.* FROM ${logged},
       LATERAL (SELECT ${values} FROM ONLY ${qualified(shadow.table)} WHERE ${inTable} OFFSET 0) found`,
    `DELETE FROM ${log}`,
  ];
}

/** Brings the copies up to one snapshot, in which `then` sees each equal to its table. */
export function drain(session: Session, shadows: readonly Shadow[], then?: () => Promise<void>): Promise<void> {
  const catchUp = async (): Promise<void> => {
    for (const shadow of shadows) {
      await apply(session, { ...shadow.settings, enable_seqscan: "off" }, { locally: true });
      try {
        for (const sql of drainSql(shadow)) await session.run(sql);
      } catch (error) {
        throw error instanceof ServerError && !isPassing(error)
          ? errorAt(shadow.place, error.sqlState, error.message)
          : error;
      }
    }
    await session.query("SET LOCAL enable_seqscan = on");
    await then?.();
  };
  return session.patiently(() => session.transaction(catchUp, "REPEATABLE READ"));
}

/** Throws once the log is past its cap. Otherwise says how near it is. */
export async function checkLog(session: Session, shadow: Shadow): Promise<string> {
  const bytes = await logBytes(session, shadow);
  const [size, cap] = [bytes, shadow.logCapBytes].map((amount) => `${Math.ceil(amount / 2 ** 20)} MiB`);
  if (bytes <= shadow.logCapBytes) return `The log of clients' writes holds ${size}. At ${cap} the change rolls back.`;
  const remedy = "Run it again with a faster copy, a shorter pause, or when clients write less.";
  throw errorAt(shadow.place, "54000", `The log of clients' writes has passed its cap of ${cap}. ${remedy}`);
}

export async function logBytes(session: Session, shadow: Shadow): Promise<number> {
  const sql = "SELECT coalesce(pg_relation_size(to_regclass($1)), 0) AS bytes";
  return (await session.one<{ bytes: number }>(sql, [logOf(shadow)])).bytes;
}
