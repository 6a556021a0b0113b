// What an engine tells of a change, so that old builds of an application do not lose what they use.
import type { Scope } from "../job.js";

/** A database, table or column that exists, and that a statement drops or renames. It is stored with its job. */
export interface Removal extends Scope {
  readonly kind: "drop" | "rename";
  readonly column?: string | undefined;
  /** For people, such as "column shop.orders.memo". */
  readonly label: string;
  /** The names of what goes with it, such as its indexes. */
  readonly frees?: readonly string[] | undefined;
  /** The names of what cannot go before it, such as its type. */
  readonly pins?: readonly string[] | undefined;
}

/** An UPDATE that the engine keeps true for clients' writes, from its commit until its change ends. */
export interface Fill extends Scope {
  /** As the engine's SQL names the table. */
  readonly target: string;
  readonly sets: readonly string[];
  readonly reads: readonly string[];
}

/** A statement whose drops can run after the rest of its change. */
export interface Halves {
  /** What else it does, as a statement. */
  readonly rest: string | undefined;
  /** The rest, and whatever lets new code insert without the columns. */
  readonly now: string | undefined;
  readonly later: string;
}

export interface Reading {
  readonly removals: readonly Removal[];
  /** Also set for the drop of something that a removal may pin, which then has `frees`. */
  readonly halves?: Halves | undefined;
  readonly frees?: readonly string[] | undefined;
  /** Why the two builds could not both work while its drops wait. */
  readonly obstacle?: string | undefined;
  /** Set where it writes rows, which old pods would go on to make stale. */
  readonly writes?: { readonly fill?: Fill | undefined; readonly isLapsingFill?: boolean | undefined } | undefined;
}

export interface ChangeText {
  readonly sql: string;
  readonly database?: string | undefined;
  readonly timeZone?: string | undefined;
}

export interface RemovalReader {
  /** False where a glance at a statement's text rules it out. */
  mayRemove(sql: string): boolean;
  /** One for each statement from that position on, against the database as it is now. */
  read(change: ChangeText, from: number): Promise<Reading[]>;
  /** Whether a statement could go otherwise if it came before the removal. In doubt, it could. */
  dependsOn(sql: string, removal: Removal): boolean;
}

/** For messages. */
export function describeRemovals(removals: readonly Removal[]): string {
  const phrases = (["drop", "rename"] as const).flatMap((kind) => {
    const labels = [...new Set(removals.filter((one) => one.kind === kind).map(({ label }) => label))];
    return labels.length === 0 ? [] : `${kind} ${firstFew(labels)}`;
  });
  return phrases.join(" and ");
}

export function firstFew(phrases: readonly string[], separator = ", "): string {
  return phrases.slice(0, 3).join(separator) + (phrases.length > 3 ? ` and ${phrases.length - 3} more` : "");
}
