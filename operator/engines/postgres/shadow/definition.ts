// The statements that give another table what a described one has.
import { quoteLiteral, quoteName } from "../text/quote.js";
import type { Decoy } from "../plan.js";
import type { Constraint, Grant, Index, Table } from "./describe.js";

export function commentOn(object: string, comment: string | null): string[] {
  return comment === null ? [] : [`COMMENT ON ${object} IS ${quoteLiteral(comment)}`];
}

/** The server stores each as name=value. */
export function optionList(options: readonly string[]): string {
  return options
    .map((option) => option.replace(/=(.*)/s, (_, value: string) => ` = ${quoteLiteral(value)}`))
    .join(", ");
}

/** Marks a check that stands for a foreign key, so that statements which name that key work on the copy. */
export const standIn = "Stands for a foreign key.";

export function inTablespace(name: string): string {
  return `SET LOCAL default_tablespace = ${quoteLiteral(name)}`;
}

/** An empty table with the same columns, checks and indexes. It leaves default_tablespace changed. */
export function emptyCopySql(table: Table, schema: string, name: string): string[] {
  const copy = quoteName(schema, name);
  const like = `LIKE ${table.qualifiedName} INCLUDING DEFAULTS INCLUDING GENERATED INCLUDING STORAGE INCLUDING COMPRESSION`;
  const options = table.options.length > 0 ? ` WITH (${optionList(table.options)})` : "";
  const columns = table.columns.flatMap(({ name, statistics, options, comment }) => {
    const alter = `ALTER TABLE ${copy} ALTER ${quoteName(name)}`;
    return [
      ...(statistics === null ? [] : [`${alter} SET STATISTICS ${statistics}`]),
      ...(options === null ? [] : [`${alter} SET (${optionList(options)})`]),
      ...commentOn(`COLUMN ${copy}.${quoteName(name)}`, comment),
    ];
  });
  const identities = table.sequences.flatMap(({ name, column, identity, options }) => {
    const sequence = `SEQUENCE NAME ${quoteName(schema, name)} ${options}`;
    return identity
      ? `ALTER TABLE ${copy} ALTER ${quoteName(column)} ADD GENERATED ${identity} AS IDENTITY (${sequence})`
      : [];
  });
  const identity = { n: "NOTHING", f: "FULL" }[table.replicaIdentity as string];
  const standIns = table.foreignKeys
    .filter(({ child }) => child === table.qualifiedName)
    .flatMap(({ name, childColumns }) => {
      const definition = `CHECK (num_nulls(${childColumns.map((column) => quoteName(column)).join(", ")}) >= 0) NOT VALID`;
      return constraintSql({ name, definition, comment: standIn }, copy);
    });
  return [
    inTablespace(table.tablespace),
    `CREATE TABLE ${copy} (${like}) USING heap${options}`,
    ...commentOn(`TABLE ${copy}`, table.comment),
    ...(identity ? [`ALTER TABLE ${copy} REPLICA IDENTITY ${identity}`] : []),
    ...columns,
    ...identities,
    ...table.constraints.flatMap((constraint) => {
      if (constraint.type === "n") return constraintComment(constraint, copy);
      return constraint.type === "c" ? constraintSql(constraint, copy) : [];
    }),
    ...table.indexes.flatMap((index) => indexSql(table, index, schema, name)),
    ...standIns,
  ];
}

export function decoySql({ kind, name }: Decoy, schema: string, position: number): string {
  return kind === "relation"
    ? `CREATE SEQUENCE ${quoteName(schema, name)}`
    : `CREATE DOMAIN ${quoteName(schema, `schemastep_decoy_${position}`)} AS int CONSTRAINT ${quoteName(name)} CHECK (true)`;
}

export function constraintSql(
  constraint: Pick<Constraint, "name" | "definition" | "comment">,
  table: string,
): string[] {
  const { name, definition } = constraint;
  return [
    `ALTER TABLE ${table} ADD CONSTRAINT ${quoteName(name)} ${definition}`,
    ...constraintComment(constraint, table),
  ];
}

function constraintComment({ name, comment }: Pick<Constraint, "name" | "comment">, table: string): string[] {
  return commentOn(`CONSTRAINT ${quoteName(name)} ON ${table}`, comment);
}

export function indexSql({ constraints }: Table, index: Index, schema: string, tableName: string): string[] {
  const [table, name] = [quoteName(schema, tableName), quoteName(index.name)];
  const constraint = constraints.find((one) => one.name === index.constraint);
  const create = `CREATE ${index.unique ? "UNIQUE " : ""}INDEX ${name} ON ${table} ${index.tail}`;
  const attach = (one: Constraint): string[] => {
    // A key's own definition leaves out the options of its index.
    const definition = `${one.type === "p" ? "PRIMARY KEY" : "UNIQUE"} USING INDEX ${name}${one.deferral}`;
    return one.type === "x" ? constraintSql(one, table) : [create, ...constraintSql({ ...one, definition }, table)];
  };
  return [
    inTablespace(index.tablespace),
    ...(constraint ? attach(constraint) : [create]),
    ...Object.entries(index.statistics ?? {}).map(
      ([position, target]) => `ALTER INDEX ${quoteName(schema, index.name)} ALTER ${position} SET STATISTICS ${target}`,
    ),
    ...commentOn(`INDEX ${quoteName(schema, index.name)}`, index.comment),
    ...(index.clustered ? [`ALTER TABLE ${table} CLUSTER ON ${name}`] : []),
    ...(index.replicaIdentity ? [`ALTER TABLE ${table} REPLICA IDENTITY USING INDEX ${name}`] : []),
  ];
}

/** By the object, as COMMENT ON names it where the table is in `schema`. */
export function commentsOf(table: Table, schema: string): Map<string, string | null> {
  const { qualifiedName: own } = table;
  return new Map([
    [`TABLE ${own}`, table.comment],
    ...table.columns.map(({ name, comment }) => [`COLUMN ${own}.${quoteName(name)}`, comment] as const),
    ...table.indexes.map(({ name, comment }) => [`INDEX ${quoteName(schema, name)}`, comment] as const),
    ...table.constraints.map(({ name, comment }) => [`CONSTRAINT ${quoteName(name)} ON ${own}`, comment] as const),
  ]);
}

/** From the grants that an object has, which default privileges may have added to, to those that it should have. */
export function grantSql(object: string, has: readonly Grant[], wanted: readonly Grant[]): string[] {
  if (JSON.stringify(has) === JSON.stringify(wanted)) return [];
  const byGrantee = new Map<string, string[]>();
  for (const { privilege, grantee, grantable, column } of wanted) {
    const to = `${grantee}${grantable ? " WITH GRANT OPTION" : ""}`;
    byGrantee.set(to, [...(byGrantee.get(to) ?? []), column ? `${privilege} (${quoteName(column)})` : privilege]);
  }
  const holders = [...new Set(has.map(({ grantee }) => grantee))];
  return [
    ...(holders.length > 0 ? [`REVOKE ALL ON ${object} FROM ${holders.join(", ")}`] : []),
    ...[...byGrantee].map(([to, privileges]) => `GRANT ${privileges.join(", ")} ON ${object} TO ${to}`),
  ];
}
