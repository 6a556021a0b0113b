// What kind of statement it is, as far as that decides how it can be run once and only once.
import { type Alteration, alterationOf } from "./alteration.js";
import type { Words, WrittenName } from "./words.js";

export interface NamedObject extends WrittenName {
  /** As SHOW CREATE names it. */
  readonly type: string;
}

export type Meaning =
  | { readonly kind: "begin" | "commit" | "lock" | "unlock" | "nothing" }
  | { readonly kind: "autocommit"; readonly isOn: boolean }
  /** SET and USE. */
  | { readonly kind: "session" }
  /** `source` is the expression that gives the text. EXECUTE IMMEDIATE has one, and no name. */
  | {
      readonly kind: "prepare" | "execute" | "deallocate";
      readonly name: string;
      readonly source?: string;
      readonly hasValues?: boolean;
    }
  /** It can be rolled back. */
  | { readonly kind: "data" }
  | { readonly kind: "temporary"; readonly name: string }
  | { readonly kind: "call"; readonly routine: WrittenName }
  | { readonly kind: "alter"; readonly alteration: Alteration }
  /** The catalog shows whether it has run. */
  | { readonly kind: "define"; readonly verb: string; readonly objects: readonly NamedObject[] }
  /** Running it twice does no harm. */
  | { readonly kind: "repeatable" }
  | { readonly kind: "opaque" }
  | { readonly kind: "refused"; readonly why: string };

const objectTypes = "TABLE|TABLES|VIEW|TRIGGER|PROCEDURE|FUNCTION|EVENT|SEQUENCE|DATABASE|SCHEMA";
const otherTypes = "USER|ROLE|INDEX|SERVER|TABLESPACE|PACKAGE|INSTANCE";

export function meaningOf(words: Words): Meaning {
  if (words.isOver) return { kind: "nothing" };
  const why = whyRefused(words);
  if (why) return { kind: "refused", why };
  const alteration = alterationOf(words.part(0));
  if (alteration) return { kind: "alter", alteration };
  if (words.sees("START", "TRANSACTION") || (words.sees("BEGIN") && !words.sees("BEGIN", "NOT")))
    return { kind: "begin" };
  if (words.sees("COMMIT")) return { kind: "commit" };
  if (words.sees("LOCK")) return { kind: "lock" };
  if (words.sees("UNLOCK")) return { kind: "unlock" };
  if (words.sees("USE")) return { kind: "session" };
  if (words.takes("SET")) return settingOf(words);
  if (words.takes("CALL")) return { kind: "call", routine: words.takeQualified() ?? { database: undefined, name: "" } };
  if (
    words.sees(
      "INSERT|REPLACE|UPDATE|DELETE|SELECT|WITH|DO|SHOW|LOAD|SAVEPOINT|RELEASE|ROLLBACK|VALUES|TABLE|EXPLAIN|DESCRIBE|DESC|SIGNAL|(",
    )
  )
    return { kind: "data" };
  if (words.sees("GRANT|REVOKE|ANALYZE|CHECKSUM") || words.sees("FLUSH", "PRIVILEGES")) return { kind: "repeatable" };
  return preparedOf(words) ?? definitionOf(words) ?? { kind: "opaque" };
}

function whyRefused(words: Words): string | undefined {
  if (words.sees("ROLLBACK") && !words.has("TO"))
    return "A change cannot roll itself back. Remove what is not to be kept.";
  if (words.sees("XA")) return "An XA transaction would outlive the change. Use START TRANSACTION.";
  if (words.sees("LOAD", "DATA|XML") && words.part(0, 5).has("LOCAL"))
    return "LOAD DATA LOCAL would read the files of the operator. Use INSERT.";
  if (words.sees("SOURCE|\\"))
    return "The commands of the mysql client, but for DELIMITER, are not SQL. Put the statements here instead.";
  if (words.sees("SET", "TRANSACTION")) return "This would not reach the next statement. Use SET SESSION TRANSACTION.";
  if (words.sees("SET", "ROLE")) return "A role would not outlast a restart. Make it the user's default role.";
  const isPlain = words.tokens.slice(1).every((_, at) => /^(TRANSACTION|WORK)$/.test(words.wordAt(at + 1)));
  if ((words.sees("START", "TRANSACTION") || words.sees("COMMIT")) && !isPlain)
    return "A transaction of a change takes no options. Remove them.";
  if (words.sees("SET") && words.list().length > 1 && words.list().some((one) => autocommitIn(one) !== undefined))
    return "Set autocommit in a statement of its own.";
  return undefined;
}

function settingOf(words: Words): Meaning {
  if (words.sees("STATEMENT")) return { kind: "opaque" };
  if (words.sees("PASSWORD|DEFAULT|GLOBAL|PERSIST|PERSIST_ONLY")) return { kind: "repeatable" };
  const value = autocommitIn(words);
  return value === undefined ? { kind: "session" } : { kind: "autocommit", isOn: !/^(0|off|false)$/i.test(value) };
}

/** The value, where this assignment is to autocommit. */
function autocommitIn(words: Words): string | undefined {
  return /^(?:set )?(?:session |local |@@(?:session\.|local\.)?)?`?autocommit`? ?:?= ?'?([^']*)/i.exec(
    words.text(),
  )?.[1];
}

function preparedOf(words: Words): Meaning | undefined {
  const name = (): string => words.takeName()?.toLowerCase() ?? "";
  const using = words.find("USING");
  const hasValues = using < words.tokens.length;
  if (words.takes("EXECUTE", "IMMEDIATE"))
    return { kind: "execute", name: "", source: words.text(words.at, using), hasValues };
  if (words.takes("EXECUTE")) return { kind: "execute", name: name(), hasValues };
  if (words.takes("DEALLOCATE|DROP", "PREPARE")) return { kind: "deallocate", name: name() };
  return words.takes("PREPARE") ? { kind: "prepare", name: name(), source: words.text(words.at + 1) } : undefined;
}

function definitionOf(words: Words): Meaning | undefined {
  const verb = words.wordAt(0);
  if (!words.takes("CREATE|DROP|ALTER|RENAME|TRUNCATE")) return undefined;
  const typeAt = words.find(`${objectTypes}|${otherTypes}`);
  const isTemporary = words.part(0, typeAt).has("TEMPORARY");
  const written = verb === "TRUNCATE" ? "TABLE" : words.wordAt(typeAt);
  if (!objectTypes.split("|").includes(written)) return undefined;
  if (verb !== "TRUNCATE" || words.sees("TABLE")) words.at = typeAt + 1;
  if (!words.takes("IF", "EXISTS")) words.takes("IF", "NOT", "EXISTS");
  const type = written === "TABLES" ? "TABLE" : written === "SCHEMA" ? "DATABASE" : written;
  const objects: NamedObject[] = [];
  for (let object = words.takeQualified(); object; object = words.takes(",|TO") ? words.takeQualified() : undefined)
    objects.push({ ...object, type });
  if (isTemporary) return verb === "DROP" ? { kind: "data" } : { kind: "temporary", name: objects[0]?.name ?? "" };
  return verb === "ALTER" && type === "DATABASE" ? { kind: "repeatable" } : { kind: "define", verb, objects };
}
