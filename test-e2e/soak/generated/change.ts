// A change from a seed. Whether it can succeed depends only on rows that stay, so the twin's verdict holds at any moment.
import type { Chance } from "../../local/differential/chance.js";
import { slotsOf, still, type Table, whereSlot } from "./table.js";

export interface Change {
  readonly sql: string;
  readonly allow?: readonly string[];
  /** The table as writers find it afterwards. */
  readonly after: Table;
  /** A write that dooms the change, if it commits in time. */
  readonly poison?: string;
  /** A constraint that can never hold may refuse writes until the change has failed. */
  readonly mayRefuseWrites?: boolean;
  /** Batches meet only the rows that keep their key, and the order of two additions does not matter. */
  readonly writersOnlyAdd?: boolean;
}

export function generateChange(chance: Chance, table: Table): Change {
  const { words, name } = table;
  if (chance.percent(6)) {
    const sql = `UPDATE ${name} SET tally = tally + 100 WHERE token % 5 <> 0`;
    // An audit would tell the order.
    if (!table.hasTriggers) return { sql, allow: ["Staged"], after: table, writersOnlyAdd: true };
  }

  const [converted, other, ...rest] = chance.shuffled(table.columns);
  const key = chance.pick(table.key);
  const [clauses, later] = [[], []];
  let [columns, poison, mayRefuseWrites] = [table.columns, undefined, false];
  if (key.becomes.length > 0 && chance.percent(35))
    clauses.push(words.retype(key.name, chance.pick(key.becomes), key.rest));
  if (chance.percent(clauses.length > 0 ? 30 : 85))
    clauses.push(words.retype(converted.name, chance.pick(converted.becomes)));
  if (chance.percent(20)) {
    const narrows = chance.percent(30);
    clauses.push(words.retype("tally", narrows ? "smallint" : "bigint", "NOT NULL DEFAULT 0"));
    if (narrows) poison = `UPDATE ${name} SET tally = 99999 WHERE ${whereSlot(table, chance.pick(slotsOf(still)))}`;
  }
  if (other && chance.percent(10)) {
    clauses.push(`DROP COLUMN ${other.name}`);
    columns = [converted, ...rest];
  } else if (other && chance.percent(11)) {
    (words.hasAtomicFiles ? later : clauses).push(`RENAME COLUMN ${other.name} TO renamed`);
    columns = [converted, { ...other, name: "renamed" }, ...rest];
  } else if (other && chance.percent(4)) {
    clauses.push(
      other.isUnindexable || chance.percent(50)
        ? words.requireValue(other.name, other.type)
        : `ADD UNIQUE (${other.name})`,
    );
    mayRefuseWrites = true;
  }
  const additions = [
    "ADD added varchar(9) NOT NULL DEFAULT 'it''s'",
    "ADD CONSTRAINT once UNIQUE (token, touched)",
    "ADD CONSTRAINT positive CHECK (touched > -1)",
    ...words.clauses,
  ];
  if (clauses.length === 0 || chance.percent(30)) clauses.push(...chance.some(additions, 2));

  const groups = words.hasAtomicFiles && chance.percent(30) ? clauses : [chance.shuffled(clauses).join(", ")];
  const sql = [...groups, ...later].map((group) => `ALTER TABLE ${name} ${group}`).join(";\n");
  return { sql, after: { ...table, columns }, poison, mayRefuseWrites };
}
