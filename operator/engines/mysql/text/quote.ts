export interface TableName {
  readonly database: string;
  readonly name: string;
}

export function quoteName(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

export function qualified({ database, name }: TableName): string {
  return `${quoteName(database)}.${quoteName(name)}`;
}

export function nameList(names: readonly string[], prefix = ""): string {
  return names.map((name) => prefix + quoteName(name)).join(", ");
}

/** For our own sql_mode, in which a backslash escapes. */
export function quoteText(text: string | null | undefined): string {
  if (text === null || text === undefined) return "NULL";
  return `'${text.replaceAll("\\", "\\\\").replaceAll("'", "''").replaceAll("\0", "\\0")}'`;
}

/** Reads the same under any sql_mode and character set. */
export function hexText(text: string): string {
  return `_utf8mb4 X'${Buffer.from(text).toString("hex")}'`;
}

export function isSame(one: TableName, other: TableName): boolean {
  return one.database === other.database && one.name === other.name;
}

/** For people. */
export function shown({ database, name }: TableName): string {
  return `${database}.${name}`;
}
