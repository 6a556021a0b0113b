// Keeps new columns filled for clients that do not know them. A failure is noted for the commit, and never reaches a client.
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
  readonly columns: readonly FilledColumn[];
  /** A row is filled again when one of these changes: what the fills read, and the key by which batches find it. */
  readonly sources: readonly string[];
  readonly fills: readonly Fill[];
}

export function startFillSql(trigger: FillTrigger): string[] {
  const { table, schema } = trigger;
  // Triggers fire in the order of their names, and this one must see what the user's own have made of the row.
  const [name, fill] = [quoteName(`~${schema}`), `${quoteName(schema, "fill")}()`];
  const settings = ["search_path", "TimeZone", "DateStyle", "IntervalStyle"].map((one) => `SET ${one} FROM CURRENT`);
  return [
    `CREATE SCHEMA ${quoteName(schema)}`,
    `CREATE TABLE ${quoteName(schema, "failures")} (state text, message text)`,
    `CREATE FUNCTION ${fill} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER ${settings.join(" ")} AS ${quoteLiteral(bodyOf(trigger))}`,
    `CREATE TRIGGER ${name} BEFORE INSERT OR UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${fill}`,
    `ALTER TABLE ${table} ENABLE ALWAYS TRIGGER ${name}`,
  ];
}

/** With the table locked. */
export function requireFilledSql(schema: string): string {
  const body = `DECLARE failure record; BEGIN
    FOR failure IN TABLE ${quoteName(schema, "failures")} LOOP
      RAISE 'A row that a client wrote meanwhile cannot be filled: %', failure.message USING ERRCODE = failure.state;
    END LOOP;
  END`;
  return `DO ${quoteLiteral(body)}`;
}

function bodyOf({ table, schema, columns, sources, fills }: FillTrigger): string {
  const row = (record: string): string => `ROW(${sources.map((name) => `${record}.${quoteName(name)}`).join(", ")})`;
  const isOurs = (name: string): string => `schemastep_unset_${columns.findIndex((column) => column.name === name)}`;
  const eachColumn = (line: (column: FilledColumn, name: string) => string): string =>
    columns.map((column) => line(column, quoteName(column.name))).join("\n");
  const applied = fills.map(({ alias, condition, values }) => {
    const from = `FROM (SELECT NEW.*) ${alias}`;
    const sets = [...values].map(
      ([name, value]) => `IF ${isOurs(name)} THEN SELECT (${value}) INTO NEW.${quoteName(name)} ${from}; END IF;`,
    );
    return `IF EXISTS (SELECT ${from} WHERE (${condition})) THEN ${sets.join("\n")} END IF;`;
  });
  const failures = quoteName(schema, "failures");
  // As text, since not every type can be compared. After a failure the change is doomed, and any value will do
  // that lets the row past a NOT NULL which bites already.
  return `#variable_conflict use_column
    DECLARE ${eachColumn(({ name }) => `${isOurs(name)} boolean;`)}
    BEGIN
      IF TG_OP = 'UPDATE' AND record_image_eq(${row("OLD")}, ${row("NEW")}) THEN RETURN NEW; END IF;
      BEGIN
        ${eachColumn(
          (column, name) => `${isOurs(column.name)} := NEW.${name}::text IS NOT DISTINCT FROM
            (CASE TG_OP WHEN 'UPDATE' THEN OLD.${name} ELSE (${column.default})::${column.type} END)::text;`,
        )}
        ${eachColumn((column, name) => `IF ${isOurs(column.name)} THEN NEW.${name} := (${column.default}); END IF;`)}
        ${applied.join("\n")}
      EXCEPTION WHEN OTHERS THEN
        INSERT INTO ${failures} SELECT SQLSTATE, SQLERRM WHERE NOT EXISTS (SELECT FROM ${failures});
        ${eachColumn(
          (_, name) => `IF NEW.${name} IS NULL THEN
            SELECT ${name} INTO NEW.${name} FROM ${table} WHERE ${name} IS NOT NULL LIMIT 1; END IF;`,
        )}
      END;
      RETURN NEW;
    END`;
}
