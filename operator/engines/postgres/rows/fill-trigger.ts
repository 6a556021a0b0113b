// Keeps new columns filled for clients that do not know them. A failure is noted for the commit, and never reaches a client.
import type { Settings } from "../connection/pool.js";
import { quoteLiteral, quoteName } from "../text/quote.js";

export interface FilledColumn {
  readonly name: string;
  readonly type: string;
  /** What an insert leaves in it. */
  readonly default: string;
}

/** One UPDATE. */
export interface Fill {
  /** Quoted. */
  readonly alias: string;
  readonly condition: string;
  readonly values: ReadonlyMap<string, string>;
}

export interface FillTrigger {
  /** Quoted. */
  readonly table: string;
  readonly schema: string;
  /** By which batches find a row. Empty where the trigger has none to look after. */
  readonly key: readonly string[];
  readonly columns: readonly FilledColumn[];
  /** A row is filled again when one of these changes: what the fills read, and the key. */
  readonly sources: readonly string[];
  readonly fills: readonly Fill[];
}

const batchSetting = "schemastep.batch_of";

/** By this the job's own trigger tells a batch from a client. The names of its schemas start so. */
export function batchMark(jobId: number): Settings {
  return { [batchSetting]: `schemastep_${jobId}_` };
}

/** `failures` starts with a row of NULLs, and `kept` lists the values that clients have set themselves. */
function tablesIn(schema: string): { failures: string; kept: string } {
  return { failures: quoteName(schema, "failures"), kept: quoteName(schema, "kept") };
}

export function startFillSql(trigger: FillTrigger): string[] {
  const { table, schema } = trigger;
  const { failures, kept } = tablesIn(schema);
  const key = trigger.key.map((name) => `${quoteName(name)}, `).join("");
  // Triggers fire in the order of their names, and this one must see what the user's own have made of the row.
  const [name, fill] = [quoteName(`~${schema}`), `${quoteName(schema, "fill")}()`];
  // A subscriber stops at a row of a table that it lacks.
  const unpublish = `BEGIN IF EXISTS (SELECT FROM pg_catalog.pg_publication WHERE puballtables) THEN
    ALTER TABLE ${failures} SET UNLOGGED; ALTER TABLE ${kept} SET UNLOGGED;
  END IF; END`;
  return [
    `CREATE SCHEMA ${quoteName(schema)}`,
    `CREATE TABLE ${failures} (state text, message text)`,
    `CREATE TABLE ${kept} AS SELECT ${key}0 AS schemastep_column FROM ${table} WITH NO DATA`,
    `CREATE UNIQUE INDEX ON ${kept} (${key}schemastep_column)`,
    `DO ${quoteLiteral(unpublish)}`,
    `INSERT INTO ${failures} DEFAULT VALUES`,
    fillFunctionSql(trigger),
    `CREATE TRIGGER ${name} BEFORE INSERT OR UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${fill}`,
    `ALTER TABLE ${table} ENABLE ALWAYS TRIGGER ${name}`,
  ];
}

export function fillFunctionSql(trigger: FillTrigger): string {
  const settings = ["search_path", "TimeZone", "DateStyle", "IntervalStyle"].map((one) => `SET ${one} FROM CURRENT`);
  return `CREATE OR REPLACE FUNCTION ${quoteName(trigger.schema, "fill")}() RETURNS trigger LANGUAGE plpgsql
    SECURITY DEFINER ${settings.join(" ")} AS ${quoteLiteral(bodyOf(trigger))}`;
}

/** With the table locked. */
export function requireFilledSql(schema: string): string {
  const { failures } = tablesIn(schema);
  const fill = quoteLiteral(`${quoteName(schema, "fill")}()`);
  const body = `DECLARE failure record; BEGIN
    FOR failure IN SELECT * FROM ${failures} WHERE state IS NOT NULL LOOP
      RAISE 'A row that a client wrote meanwhile cannot be filled: %', failure.message USING ERRCODE = failure.state;
    END LOOP;
    IF NOT EXISTS (SELECT FROM ${failures} WHERE state IS NULL) THEN
      RAISE 'A crash or fail-over lost the notes of the fill. Run the change again' USING ERRCODE = '55000';
    END IF;
    IF (SELECT bool_and(tgenabled = 'A') FROM pg_catalog.pg_trigger WHERE tgfoid = ${fill}::regprocedure) IS NOT TRUE THEN
      RAISE 'Someone else switched off the trigger that fills rows. Run the change again' USING ERRCODE = '55000';
    END IF;
  END`;
  return `DO ${quoteLiteral(body)}`;
}

function bodyOf({ table, schema, key, columns, sources, fills }: FillTrigger): string {
  const { failures, kept } = tablesIn(schema);
  const listOf = (record: string, names: readonly string[]): string =>
    names.map((name) => `${record}.${quoteName(name)}`).join(", ");
  const keeps = (names: readonly string[]): string =>
    `TG_OP = 'UPDATE' AND record_image_eq(ROW(${listOf("OLD", names)}), ROW(${listOf("NEW", names)}))`;
  const placeOf = (name: string): number => columns.findIndex((column) => column.name === name);
  const isOurs = (name: string): string => `schemastep_unset_${placeOf(name)}`;
  const eachColumn = (line: (column: FilledColumn, name: string) => string): string =>
    columns.map((column) => line(column, quoteName(column.name))).join("\n");
  const applied = fills.map(({ alias, condition, values }) => {
    const from = `FROM (SELECT NEW.*) ${alias}`;
    const sets = [...values].map(
      ([name, value]) => `IF ${isOurs(name)} THEN SELECT (${value}) INTO NEW.${quoteName(name)} ${from}; END IF;`,
    );
    return `IF EXISTS (SELECT ${from} WHERE (${condition})) THEN ${sets.join("\n")} END IF;`;
  });

  const forBatches = (sql: string): string => (key.length > 0 ? sql : "");
  // Here and not in the batch's WHERE, whose snapshot is older than a client's write for which it has waited.
  const spare = eachColumn(
    (column, name) => `IF EXISTS (SELECT FROM ${kept} kept WHERE kept.schemastep_column = ${placeOf(column.name)}
      AND (${listOf("kept", key)}) = (${listOf("OLD", key)})) THEN NEW.${name} := OLD.${name}; END IF;`,
  );
  // As text, since not every type can be compared.
  const tellApart = eachColumn(
    (column, name) => `${isOurs(column.name)} := NEW.${name}::text IS NOT DISTINCT FROM
        (CASE TG_OP WHEN 'UPDATE' THEN OLD.${name} ELSE (${column.default})::${column.type} END)::text;
      ${forBatches(`IF NOT ${isOurs(column.name)} THEN
        INSERT INTO ${kept} VALUES (${listOf("NEW", key)}, ${placeOf(column.name)}) ON CONFLICT DO NOTHING;
      END IF;`)}`,
  );
  // The change is doomed, and any value will do that lets the row past the constraints which bite already.
  const makeDo = eachColumn(
    (column, name) => `IF ${isOurs(column.name)} AND TG_OP = 'UPDATE' THEN NEW.${name} := OLD.${name}; END IF;
      IF NEW.${name} IS NULL AND EXISTS (SELECT FROM pg_catalog.pg_attribute a LEFT JOIN pg_catalog.pg_constraint k
          ON a.attrelid = k.conrelid AND ARRAY[a.attnum] = k.conkey
          WHERE a.attrelid = TG_RELID AND (a.attnotnull OR k.contype = 'c') AND a.attname = ${quoteLiteral(column.name)}) THEN
        SELECT ${name} INTO NEW.${name} FROM ${table} WHERE ${name} IS NOT NULL LIMIT 1;
      END IF;`,
  );
  return `#variable_conflict use_column
    DECLARE ${eachColumn(({ name }) => `${isOurs(name)} boolean;`)}
    BEGIN
      IF TG_OP = 'UPDATE' AND starts_with('${schema}', nullif(current_setting('${batchSetting}', true), '')) AND pg_trigger_depth() = 1 THEN
        ${forBatches(spare)}
        RETURN NEW;
      END IF;
      IF ${keeps([...sources, ...columns.map(({ name }) => name)])} THEN RETURN NEW; END IF;
      BEGIN
        ${tellApart}
        IF ${keeps(sources)} THEN RETURN NEW; END IF;
        ${eachColumn((column, name) => `IF ${isOurs(column.name)} THEN NEW.${name} := (${column.default}); END IF;`)}
        ${applied.join("\n")}
      EXCEPTION WHEN OTHERS THEN
        INSERT INTO ${failures} SELECT SQLSTATE, SQLERRM WHERE NOT EXISTS (SELECT FROM ${failures} WHERE state IS NOT NULL);
        ${makeDo}
      END;
      RETURN NEW;
    END`;
}
