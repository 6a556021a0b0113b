// What one writer does, within its own slots. It keeps no model, so some of it fails, as it then must on the twin.
import type { Chance } from "../../local/differential/chance.js";
import { keyNames, keyOf, parentsOf, slotsOf, type Table, whereSlot } from "./table.js";

export interface Write {
  readonly kind: string;
  readonly statements: readonly string[];
  /** It comes to the same before and after any change, so it needs no transaction in which to see which that is. */
  readonly isTimeless?: boolean;
}

export function generateAddition(chance: Chance, table: Table, writer: number): Write {
  const where = whereSlot(table, chance.pick(slotsOf(writer)));
  return {
    kind: "updates",
    statements: [`UPDATE ${table.name} SET tally = tally + 1 WHERE ${where}`],
    isTimeless: true,
  };
}

export function generateWrite(chance: Chance, table: Table, writer: number): Write {
  const { words, name, columns } = table;
  const [slot, other] = [chance.pick(slotsOf(writer)), chance.pick(slotsOf(writer))];
  const [parent, otherParent] = [chance.pick(parentsOf(writer)), chance.pick(parentsOf(writer))];
  const [where, key] = [whereSlot(table, slot), keyNames(table)];
  const valueOf = ({ values }) => chance.pick([...values, "NULL"]);
  const names = [...columns.map((column) => column.name), "parent", "tally"];
  const values = [...keyOf(table, slot), ...columns.map(valueOf), parent, chance.below(50)];
  const insert = `INSERT INTO ${name} (${[...key, ...names].join(", ")}) VALUES (${values.join(", ")})`;
  const setKey = (to: readonly string[]) =>
    `UPDATE ${name} SET ${key.map((one, at) => `${one} = ${to[at]}`).join(", ")} WHERE ${where}`;
  const column = chance.pick(columns);
  const ancestor = table.ancestors > 1 && chance.percent(50) ? "grandparents" : "parents";

  const writes: Write[] = [
    generateAddition(chance, table, writer),
    { kind: "updates", statements: [`UPDATE ${name} SET ${column.name} = ${valueOf(column)} WHERE ${where}`] },
    { kind: "inserts", statements: chance.percent(80) ? [`DELETE FROM ${name} WHERE ${where}`, insert] : [insert] },
    { kind: "upserts", statements: [`${insert} ${words.upsert(key, names)}`] },
    { kind: "deletes", statements: [`DELETE FROM ${name} WHERE ${where}`], isTimeless: !table.key[0].respelt },
    {
      kind: "key updates",
      statements: [`DELETE FROM ${name} WHERE ${whereSlot(table, other)}`, setKey(keyOf(table, other))],
    },
    {
      kind: "unique values moved",
      statements: [
        `UPDATE ${name} SET token = NULL WHERE token = ${other}`,
        `UPDATE ${name} SET token = ${other} WHERE ${where}`,
      ],
    },
  ];
  if (table.key.some(({ respelt }) => respelt))
    writes.push({ kind: "key updates", statements: [setKey(keyOf(table, slot, true))] });
  if (table.hasChild)
    writes.push({ kind: "inserts", statements: [`INSERT INTO children VALUES (${keyOf(table, slot).join(", ")})`] });
  if (table.ancestors > 0) {
    const [remove, restore] = [
      `DELETE FROM ${ancestor} WHERE id = ${parent}`,
      `INSERT INTO ${ancestor} VALUES (${parent}, NULL)`,
    ];
    const move = [
      `DELETE FROM ${ancestor} WHERE id = ${otherParent}`,
      `UPDATE ${ancestor} SET id = ${otherParent} WHERE id = ${parent}`,
    ];
    writes.push({ kind: "writes to ancestors", statements: [...(chance.percent(50) ? [remove] : move), restore] });
  }
  return chance.pick(writes);
}
