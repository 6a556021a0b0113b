import type { KeyColumn, Plan, Rewrite, Shadow, TableName } from "../plan.js";
import { quoteName } from "../text/quote.js";

export function qualified({ schema, name }: TableName): string {
  return quoteName(schema, name);
}

/** The copy has the table's own name in a schema of ours, so that its indexes and constraints can have theirs too. */
export function copyOf({ schema, table }: Pick<Rewrite, "schema" | "table">): string {
  return quoteName(schema, table.name);
}

export function logOf({ schema }: Rewrite): string {
  return quoteName(schema, `${schema}_log`);
}

export function shadowIn({ shadows }: Plan, schema: string): Shadow {
  return shadows.find((shadow) => shadow.schema === schema)!;
}

export function keyList(key: readonly Pick<KeyColumn, "name">[], prefix = ""): string {
  return key.map(({ name }) => prefix + quoteName(name)).join(", ");
}
