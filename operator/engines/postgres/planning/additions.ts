// What an ALTER TABLE adds, in the server's own words and under the names that it chose.
import { standIn } from "../shadow/definition.js";
import type { Column, Constraint, ForeignKey, Index } from "../shadow/describe.js";
import { checksIn } from "../text/checks.js";
import { namesFreedBy } from "../text/effects.js";
import type { Statement } from "../text/statements.js";
import { commandsOf } from "../text/tree.js";
import type { Parent, Trial } from "./rehearsal.js";

/** `exists` where the statement only validates it. */
export type Check = Constraint & { readonly exists: boolean };

/** Its definition names the real parent. `copied` is left out for a parent that has no copy. */
export type Reference = ForeignKey & { readonly exists: boolean; readonly copied: Parent | undefined };

export interface Additions {
  readonly checks: readonly Check[];
  readonly foreignKeys: readonly Reference[];
  /** Unique and primary ones that need a new index. */
  readonly keys: readonly { readonly constraint: Constraint; readonly index: Index }[];
  /** Those whose rows must be read for it. */
  readonly notNull: readonly Column[];
  readonly excludes: boolean;
  readonly isTemporal: boolean;
}

export function additionsOf(statement: Statement, trial: Trial): Additions {
  const { before, after, copy, parents } = trial;
  const validated = commandsOf(statement.node).flatMap(({ subtype, name }) =>
    subtype === "AT_ValidateConstraint" ? name! : [],
  );
  const freed = namesFreedBy(statement.node);
  // A type change makes its column's constraints anew.
  const remakes = convertedIn(statement, trial).length > 0;
  const isNew = (one: Constraint | ForeignKey): boolean =>
    ![...before.constraints, ...before.foreignKeys].some(
      ({ oid, name }) => oid === one.oid || (remakes && name === one.name && !freed.includes(name)),
    );
  const added = after.constraints.filter((one) => isNew(one) && one.comment !== standIn);
  const isValidatedHere = (one: Constraint | ForeignKey): boolean => validated.includes(one.name) && !one.validated;
  const existing = { exists: true, validated: true };

  const reference = (key: ForeignKey): Reference => {
    const copied = parents.get(key.parent);
    const definition = key.definition.replace(` REFERENCES ${key.parent}(`, (whole) =>
      copied ? ` REFERENCES ${copied.name}(` : whole,
    );
    return { ...key, definition, copied, exists: false };
  };
  const ownKeys = [
    ...before.foreignKeys.filter(({ child }) => child === copy.name),
    ...copy.original.foreignKeys.filter(({ child }) => child === copy.original.qualifiedName),
  ];
  const foreignKeys = after.foreignKeys.filter((key) => key.child === copy.name && isNew(key));

  const keys = added.flatMap((constraint) => {
    const index = after.indexes.find((one) => one.constraint === constraint.name);
    const isBuilt = index && /[pu]/.test(constraint.type) && !before.indexes.some(({ oid }) => oid === index.oid);
    return isBuilt ? { constraint, index } : [];
  });
  const primary = keys.find(({ index }) => index.primary)?.index.keyNames ?? [];
  return {
    checks: [
      ...added.filter(({ type }) => type === "c").map((check) => ({ ...check, exists: false })),
      ...before.constraints
        .filter((one) => one.type === "c" && one.comment !== standIn && isValidatedHere(one))
        .map((check) => ({ ...check, ...existing })),
    ],
    foreignKeys: [
      ...foreignKeys.map(reference),
      ...ownKeys.filter(isValidatedHere).map((key) => ({ ...reference(key), ...existing })),
    ],
    keys,
    notNull: after.columns.filter(({ number, name, notNull }) => {
      const old = before.columns.find((column) => column.number === number);
      return notNull && (old ? !old.notNull : primary.includes(name) || setsNotNull(statement, name));
    }),
    excludes: added.some(({ type }) => type === "x"),
    isTemporal: [...added, ...foreignKeys].some(({ definition }) => / WITHOUT OVERLAPS\)|, PERIOD /.test(definition)),
  };
}

function setsNotNull({ node }: Statement, column: string): boolean {
  return commandsOf(node).some(({ subtype, name }) => subtype === "AT_SetNotNull" && name === column);
}

/** The columns whose type it changes, as they were. */
export function convertedIn({ node }: Statement, { before }: Trial): Column[] {
  const names = commandsOf(node).flatMap(({ subtype, name }) => (subtype === "AT_AlterColumnType" ? name! : []));
  return before.columns.filter(({ name }) => names.includes(name));
}

export function indexAddedIn({ before, after }: Trial): Index | undefined {
  return after.indexes.find(({ oid }) => !before.indexes.some((old) => old.oid === oid));
}

/** The valid checks that a type change makes anew, as they were. */
export function checksRemadeIn({ before, after }: Trial): Constraint[] {
  const isRemade = (old: Constraint): boolean =>
    after.constraints.some(({ name, oid }) => name === old.name && oid !== old.oid);
  return before.constraints.filter((old) => old.type === "c" && old.validated && isRemade(old));
}

/**
 * The check's definition with the condition as the user wrote it, where that can be told. The server does not always
 * read its own wording back as the same expression: `IN` on a varchar gains a cast on each element.
 */
export function writtenDefinitionOf(check: Check, statement: Statement): string {
  const written = checksIn(statement);
  const unnamed = written.filter(({ name }) => name === undefined);
  const own = written.find(({ name }) => name === check.name) ?? (unnamed.length === 1 ? unnamed[0] : undefined);
  return own ? check.definition.replace(`(${check.expression})`, () => own.condition) : check.definition;
}

export function columnsAddedIn({ before, after }: Trial): Column[] {
  return after.columns.filter(({ number }) => !before.columns.some((old) => old.number === number));
}
