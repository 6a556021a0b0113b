// Finds the way for one statement, or for several that need one connection.
import { errorAt } from "../../server/place.js";
import type { CatalogObject } from "../plan.js";
import { asUser, mannerOf, textOf } from "../steps/file-session.js";
import { about, findTables, type FoundTable } from "../tables/describe.js";
import type { Meaning } from "../text/meaning.js";
import { quoteText, shown } from "../text/quote.js";
import { type Statement, statementAt } from "../text/statements.js";
import { Words } from "../text/words.js";
import { assessAlter } from "./assess-alter.js";
import { assessRows } from "./assess-rows.js";
import { resolved } from "./rehearsal.js";
import { blocking, isLarge, runStep, type Situation, type Way } from "./way.js";

const inSession = /^(session|prepare|deallocate|nothing)$/;
const endsNothing = /^(begin|commit|autocommit|unlock)$/;
/** In a procedure, these may commit. */
const committing =
  "ALTER|CREATE|DROP|TRUNCATE|RENAME|COMMIT|ROLLBACK|START|CALL|EXECUTE|LOCK|GRANT|REVOKE|FLUSH|OPTIMIZE|ANALYZE|REPAIR|AUTOCOMMIT";

export async function assess(situation: Situation, unit: readonly Statement[]): Promise<Way> {
  for (const statement of unit) await requireReadable(situation, statement);
  if (unit.length > 1) return assessTogether(situation, unit);
  const statement = await seenInto(situation, unit[0]!);
  const { meaning } = statement;
  if (endsNothing.test(meaning.kind) || meaning.kind === "nothing")
    return { steps: [{ state: "Public", summary: "has nothing to do", actions: [] }] };
  if (inSession.test(meaning.kind))
    return {
      steps: [
        {
          ...runStep([statement], { once: "transaction", isBounded: false }, "holds for later statements"),
          pointOfNoReturn: undefined,
        },
      ],
    };
  if (meaning.kind === "alter") return assessAlter(situation, statement, meaning.alteration);
  if (meaning.kind === "define") return assessDefinition(situation, statement, meaning);
  if (meaning.kind === "repeatable") return { steps: [runStep([statement], { once: "repeatable", isBounded: false })] };
  return (
    (meaning.kind === "data" && (await assessRows(situation, statement))) || assessTogether(situation, [statement])
  );
}

/** The text is Unicode, and was divided with a backslash for an escape. */
async function requireReadable({ rehearsal, file }: Situation, { sql, place }: Statement): Promise<void> {
  const charset = Buffer.from(/'(.*)'/.exec(file.settings.character_set_client ?? "")?.[1] ?? "", "hex").toString();
  if (charset !== "" && !charset.startsWith("utf8") && Buffer.byteLength(sql) > sql.length)
    throw errorAt(
      place,
      "22021",
      `A change is Unicode, and the server would read this as ${charset}. Remove the SET NAMES before it.`,
    );
  if (/\\['"]/.test(sql) && (await mannerOf(rehearsal.session, file)).mode.includes("NO_BACKSLASH_ESCAPES"))
    throw errorAt(place, "42000", "Under NO_BACKSLASH_ESCAPES, write a backslash before a quote as CHAR(92).");
}

/** The statement that an EXECUTE stands for, where its text is known and takes no values. */
async function seenInto({ rehearsal: { session }, file }: Situation, statement: Statement): Promise<Statement> {
  const { meaning, place } = statement;
  if (meaning.kind !== "execute") return statement;
  const { name, source, hasValues } = meaning;
  const evaluate = (): Promise<string | undefined> => asUser(session, file, () => textOf(session, source!));
  const text = source ? await evaluate() : Object.hasOwn(file.prepared, name) ? file.prepared[name] : undefined;
  const inner = text === undefined ? undefined : statementAt(place, text.replace(/[;\s]+$/, ""), session.dialect);
  if (inner && !hasValues) return inner;
  return !inner || inner.meaning.kind === "data" ? { ...statement, meaning: { kind: "data" } } : statement;
}

/** In the journal's transaction if all of them can be rolled back. */
async function assessTogether(situation: Situation, unit: readonly Statement[]): Promise<Way> {
  const { request, setbacks } = situation;
  const first = unit[0]!;
  const doubts = [];
  for (const statement of unit) doubts.push(await whyNoRollback(situation, statement));
  const doubt = doubts.find((one) => one !== undefined);
  if (doubt === undefined) {
    const refusal = setbacks.has("overrun")
      ? blocking(first, "it did not end within the limit of a brief lock")
      : undefined;
    const steps = [runStep(unit, { once: "transaction", isBounded: !request.allow?.includes("Blocking") })];
    return { steps, refusal, asWritten: "a lock on each row that it changes, until the commit" };
  }
  const large = await firstLargeTable(situation, unit);
  const refusal = large && blocking(first, `${doubt}, and ${shown(large)} is large`);
  return {
    steps: [runStep(unit, { once: "blind", isBounded: false })],
    refusal,
    asWritten: "whatever it locks, until it ends",
  };
}

async function whyNoRollback(situation: Situation, written: Statement): Promise<string | undefined> {
  const { meaning, words } = await seenInto(situation, written);
  if (inSession.test(meaning.kind)) return undefined;
  if (meaning.kind === "lock") return "it holds LOCK TABLES";
  const body =
    meaning.kind === "call"
      ? await bodyOf(situation, meaning)
      : /^(data|temporary)$/.test(meaning.kind)
        ? words
        : undefined;
  if (!body || (body !== words && body.has(committing))) return "it cannot be seen into, nor rolled back";
  const foreign = (await tablesNamedIn(situation, [body])).find(
    ({ engine }) => engine !== null && !/^(InnoDB|SEQUENCE)$/.test(engine),
  );
  return foreign && body.has("INSERT|REPLACE|UPDATE|DELETE|LOAD") ? `${foreign.engine} cannot roll it back` : undefined;
}

async function bodyOf(
  { rehearsal: { session }, file, earlier }: Situation,
  { routine }: Extract<Meaning, { kind: "call" }>,
): Promise<Words | undefined> {
  const isIts = ({ meaning }: Statement): boolean =>
    meaning.kind === "define" &&
    meaning.verb === "CREATE" &&
    meaning.objects[0]?.type === "PROCEDURE" &&
    meaning.objects[0].name === routine.name;
  const made = earlier.findLast(isIts)?.words;
  if (made && !made.part(0, made.find("(")).has("EXISTS")) return made.part(made.find("("));
  const text = await session.value<string | null>(
    `SELECT ROUTINE_DEFINITION FROM information_schema.ROUTINES WHERE ${about(resolved(routine, file), ["ROUTINE_SCHEMA", "ROUTINE_NAME"])} AND ROUTINE_TYPE = 'PROCEDURE'`,
  );
  // The catalog drops the escapes of strings, so their words are read as well.
  return text ? Words.of(text.replace(/[^\w$]+/g, " ")) : undefined;
}

async function tablesNamedIn({ rehearsal, file }: Situation, texts: readonly Words[]): Promise<FoundTable[]> {
  const names = new Set(
    texts
      .flatMap((words) => words.tokens.flatMap((_, at) => words.nameAt(at) ?? []))
      .filter((name) => /^[\0-\uffff]{1,64}$/u.test(name)),
  );
  const databases = texts.flatMap((words) => words.placesOf(".").flatMap((at) => words.nameAt(at - 1) ?? []));
  const list = (all: Iterable<string>): string => [...new Set(all)].map(quoteText).join(", ");
  return findTables(
    rehearsal.session,
    `TABLE_SCHEMA IN (${list([file.database, ...databases])}) AND TABLE_NAME IN (${list(["", ...names])})`,
  );
}

/** Among those that it names, or in all of the database where it may reach others. */
async function firstLargeTable(situation: Situation, unit: readonly Statement[]): Promise<FoundTable | undefined> {
  const tables = await tablesNamedIn(
    situation,
    unit.map(({ words }) => words),
  );
  if (unit.some(({ meaning }) => /^(call|execute|opaque)$/.test(meaning.kind)))
    tables.push(
      ...(await findTables(
        situation.rehearsal.session,
        `TABLE_SCHEMA = ${quoteText(situation.file.database)} AND TABLE_NAME NOT LIKE 'schemastep\\_%'`,
      )),
    );
  for (const table of tables) if (await isLarge(situation, table)) return table;
  return undefined;
}

async function assessDefinition(
  situation: Situation,
  statement: Statement,
  { verb, objects: named }: Extract<Meaning, { kind: "define" }>,
): Promise<Way> {
  const { file, request, setbacks } = situation;
  const objects: CatalogObject[] = named.map((object) => ({ ...resolved(object, file), type: object.type }));
  const isTable = objects[0]?.type === "TABLE";
  const readsRows = isTable && verb === "CREATE" && statement.words.has("SELECT");
  const withStorage = isTable && (verb === "TRUNCATE" || verb === "RENAME" || statement.words.sees("CREATE", "OR"));
  const step = runStep([statement], {
    once: { objects, withStorage },
    isBounded: readsRows && !request.allow?.includes("Blocking"),
  });
  if (isTable && situation.purpose !== "run") await noteTables(situation, statement, verb, objects);
  const lost =
    verb === "TRUNCATE"
      ? "the rows of"
      : verb === "DROP" && /TABLE|DATABASE/.test(objects[0]?.type ?? "")
        ? objects[0]!.type.toLowerCase()
        : undefined;
  return {
    steps: [step],
    refusal: setbacks.has("overrun")
      ? blocking(statement, "it did not end within the limit of a brief lock")
      : undefined,
    asWritten:
      verb === "CREATE" && !readsRows && objects[0]?.type !== "TRIGGER"
        ? "no long lock"
        : "an exclusive lock, for a moment, once every open transaction has ended",
    destroys: lost
      ? objects.map((object) => `${lost} ${object.type === "DATABASE" ? object.name : shown(object)}`)
      : [],
  };
}

async function noteTables(
  { rehearsal, file, purpose }: Situation,
  { words }: Statement,
  verb: string,
  tables: readonly CatalogObject[],
): Promise<void> {
  if (verb === "DROP") for (const table of tables) await rehearsal.drop(table);
  if (verb === "RENAME")
    for (let at = 0; at + 1 < tables.length; at += 2) await rehearsal.rename(tables[at]!, tables[at + 1]!);
  const [table] = tables;
  if (verb !== "CREATE" || !table || (await rehearsal.find(table))) return;
  const rest = words.part(words.find("("));
  const isForeign = rest.placesOf("ENGINE").some((at) => !rest.part(at, at + 3).names.includes("innodb"));
  const isPlain = !rest.isOver && !isForeign && !words.has("SELECT|DIRECTORY|TABLESPACE") && !rest.sees("(", "LIKE");
  rehearsal.create({ database: table.database, name: table.name }, isPlain ? { words: rest, file } : undefined);
  if (isPlain && purpose === "preview") await rehearsal.twinOf((await rehearsal.find(table))!);
}
