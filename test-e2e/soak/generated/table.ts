// A table from a seed, with its neighbours and rows. Each slot, a number, stands for one key and belongs to one writer.
// So writers never meet the same row, and the twin can replay each by itself.
import type { Chance } from "../../local/differential/chance.js";
import type { KeyType, ValueType, Vocabulary } from "./vocabulary.js";

export const writerCount = 2;
/** The slots of this one are written by nobody. */
export const still = writerCount;
const slotsEach = 24;
const parentsEach = 3;

export const slotsOf = (writer: number, count = slotsEach) =>
  Array.from({ length: count }, (_, at) => at * (writerCount + 1) + writer);
export const parentsOf = (writer: number) => slotsOf(writer, parentsEach);

const tableNames = [
  "orders",
  "Order Items",
  'q"uo`te',
  "it's",
  "select",
  "a.b",
  "100%",
  "日本語",
  "s",
  "n",
  "x",
  "l".repeat(50),
];
const columnNames = [
  "id",
  "k0",
  "seq",
  "key",
  "found",
  "Mixed Case",
  'a"b',
  "c`d",
  "e'f",
  "new",
  "--",
  "a;b",
  "$1",
  "ü?",
];
const actions = ["CASCADE", "CASCADE", "SET NULL", "RESTRICT"];

export interface Table {
  readonly words: Vocabulary;
  /** Names are quoted. */
  readonly name: string;
  readonly key: readonly (KeyType & { readonly name: string; readonly rest: string })[];
  readonly columns: readonly (ValueType & { readonly name: string })[];
  /** How many generations of tables it refers to. */
  readonly ancestors: number;
  readonly hasChild: boolean;
  readonly hasTriggers: boolean;
}

export function generateTable(chance: Chance, words: Vocabulary): Table {
  const names = chance.shuffled(columnNames).map(words.quote);
  const types = chance.times(1, chance.percent(30) ? 2 : 1, () =>
    chance.percent(30) ? words.keyTypes[0] : chance.pick(words.keyTypes),
  );
  const isCounted = types.length === 1 && types[0] === words.keyTypes[1] && chance.percent(70);
  return {
    words,
    name: words.quote(chance.pick(tableNames)),
    key: types.map((type) => ({
      ...type,
      name: names.pop(),
      rest: `NOT NULL ${isCounted ? chance.pick(words.counted) : ""}`,
    })),
    columns: chance.times(1, 4, () => ({ ...chance.pick(words.valueTypes), name: names.pop() })),
    ancestors: chance.pick([0, 0, 0, 0, 1, 1, 2]),
    hasChild: chance.percent(20),
    hasTriggers: chance.percent(25),
  };
}

/** In a key of two columns, many rows share the first. */
export function keyOf({ key }: Table, slot: number, isRespelt = false): string[] {
  return key.map(({ valueOf, respelt = valueOf }, at) =>
    (isRespelt ? respelt : valueOf)(at < key.length - 1 ? slot % 4 : slot),
  );
}

export const keyNames = ({ key }: Table) => key.map(({ name }) => name);

export function whereSlot(table: Table, slot: number): string {
  return keyOf(table, slot)
    .map((value, at) => `${table.key[at].name} = ${value}`)
    .join(" AND ");
}

export function schemaOf(chance: Chance, table: Table): string {
  const { words, name, key, columns, ancestors } = table;
  const keyList = keyNames(table).join(", ");
  const refers = (parent: string) =>
    `FOREIGN KEY (parent) REFERENCES ${parent} (id) ON DELETE ${chance.pick(actions)} ON UPDATE ${chance.pick(actions)}`;
  const everyone = Array.from({ length: writerCount + 1 }, (_, writer) => writer);
  const parentRows = everyone.flatMap(parentsOf).map((id) => `(${id}, ${id})`);
  const ancestor = (own: string, parent?: string) => [
    `CREATE TABLE ${own} (id int PRIMARY KEY, parent int${parent ? `, ${refers(parent)}` : ""})`,
    `INSERT INTO ${own} VALUES ${parentRows.join(", ")}`,
  ];
  const parts = [
    ...key.map((one) => `${one.name} ${one.type} ${one.rest}`),
    ...columns.map((one) => `${one.name} ${one.type}`),
    "token int, parent int, tally int NOT NULL DEFAULT 0, touched int NOT NULL DEFAULT 0",
    `${chance.percent(85) ? "PRIMARY KEY" : "UNIQUE"} (${keyList})`,
    chance.maybe(75, "UNIQUE (token)"),
    chance.maybe(15, `${chance.maybe(50, "CONSTRAINT sane")} CHECK (tally >= 0)`),
    ancestors > 0 && `${chance.maybe(50, "CONSTRAINT up")} ${refers("parents")}`,
  ];
  const slots = everyone.flatMap((writer) => slotsOf(writer).filter(() => writer === still || chance.percent(70)));
  const rowOf = (slot: number) => {
    const [writer, nth] = [slot % everyone.length, Math.floor(slot / everyone.length)];
    const values = columns.map(({ values }) => values[nth % (values.length + 1)] ?? "NULL");
    return `(${[...keyOf(table, slot), ...values, slot, chance.pick(parentsOf(writer)), nth, 0].join(", ")})`;
  };
  const indexable = columns.filter(({ isUnindexable }) => !isUnindexable);
  return [
    ...(ancestors > 1 ? ancestor("grandparents") : []),
    ...(ancestors > 0 ? ancestor("parents", ancestors > 1 ? "grandparents" : undefined) : []),
    `CREATE TABLE ${name} (${parts.filter(Boolean).join(", ")})`,
    ...indexable.flatMap((one, at) => (chance.percent(25) ? `CREATE INDEX by_${at} ON ${name} (${one.name})` : [])),
    ...words.extras(name, columns[0].name).filter(() => chance.percent(15)),
    `INSERT INTO ${name} VALUES ${chance.shuffled(slots).map(rowOf).join(", ")}`,
    ...(table.hasChild ? childOf(chance, table) : []),
    ...(table.hasTriggers
      ? ["CREATE TABLE audit (event varchar(9), token int)", ...chance.some(words.triggers(name), 3)]
      : []),
  ].join(";\n");
}

function childOf(chance: Chance, table: Table): string[] {
  const keyList = keyNames(table).join(", ");
  return [
    `CREATE TABLE children (${table.key.map(({ name, type }) => `${name} ${type}`).join(", ")},
       FOREIGN KEY (${keyList}) REFERENCES ${table.name} (${keyList}) ON DELETE ${chance.pick(actions)} ON UPDATE CASCADE)`,
    `INSERT INTO children SELECT ${keyList} FROM ${table.name} WHERE tally % 3 = 0`,
  ];
}
