// The statements that give another table what a described one has.
import { quoteLiteral, quoteName } from "../text/quote.js";
import type { Constraint, Grant, Index, Table, Trigger } from "./describe.js";

export function commentOn(object: string, comment: string | null): string[] {
  return comment === null ? [] : [`COMMENT ON ${object} IS ${quoteLiteral(comment)}`];
}

/** The server stores each as name=value. */
function optionList(options: readonly string[]): string {
  return options
    .map((option) => option.replace(/=(.*)/s, (_, value: string) => ` = ${quoteLiteral(value)}`))
    .join(", ");
}

/** An empty table with the same columns, checks, indexes and triggers, but no foreign key and no grant. */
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
  return [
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
    ...table.triggers.map(({ definition }) => definition.replace(` ON ${table.qualifiedName} `, () => ` ON ${copy} `)),
  ];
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
    ...(constraint ? attach(constraint) : [create]),
    ...commentOn(`INDEX ${quoteName(schema, index.name)}`, index.comment),
    ...(index.clustered ? [`ALTER TABLE ${table} CLUSTER ON ${name}`] : []),
    ...(index.replicaIdentity ? [`ALTER TABLE ${table} REPLICA IDENTITY USING INDEX ${name}`] : []),
  ];
}

/** For a table of the name that the trigger was on. */
export function triggerSql({ name, definition, enabled, comment }: Trigger, table: string): string[] {
  const setting = { O: undefined, D: "DISABLE", R: "ENABLE REPLICA", A: "ENABLE ALWAYS" }[enabled];
  return [
    definition,
    ...(setting ? [`ALTER TABLE ${table} ${setting} TRIGGER ${quoteName(name)}`] : []),
    ...commentOn(`TRIGGER ${quoteName(name)} ON ${table}`, comment),
  ];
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
