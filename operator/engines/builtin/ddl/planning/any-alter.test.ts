// What the protocol needs of every plan, checked on random mixes of clauses.
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { createTableText } from "../../schema/create-table-text.js";
import { isWritable, type TableShape } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { fromStored } from "../../schema/types/codec.js";
import { storedBytesStayValid } from "../../schema/types/convert.js";
import type { Step } from "../plan.js";
import { planRollback } from "../rollback.js";
import { shapeOf } from "./shape.js";
import { Sandbox } from "./testing/sandbox.js";

const setup = `CREATE TABLE t (id INT PRIMARY KEY, a INT, b VARCHAR(20) NOT NULL DEFAULT 'x', c INT NOT NULL, d DATE,
  e INT, UNIQUE i (a, b(5)), KEY j (c, d DESC), CONSTRAINT k CHECK (c > 0), CONSTRAINT l CHECK (e > 0) NOT ENFORCED)`;

const pick = fc.constantFrom;
const phrase = (...parts: (string | fc.Arbitrary<string>)[]) =>
  fc.tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part))).map((it) => it.join(" "));
const column = pick("a", "b", "c", "d", "e");
const newColumn = pick("a", "x", "y", "z");
const definition = phrase(
  pick("INT", "BIGINT", "TINYINT", "VARCHAR(4)", "VARCHAR(30)", "DECIMAL(5,2)"),
  pick("", "NOT NULL", "DEFAULT 3", "UNIQUE"),
  pick("", "", "FIRST", "AFTER id"),
);
const clause = fc.oneof(
  phrase("ADD", newColumn, definition),
  phrase("DROP", column),
  phrase("MODIFY", column, definition),
  phrase("CHANGE", column, newColumn, definition),
  phrase("RENAME COLUMN", column, "TO", newColumn),
  phrase("ADD", pick("INDEX", "UNIQUE"), "(", fc.oneof(column, newColumn), pick("", ", id"), ")"),
  phrase(pick("DROP INDEX", "RENAME INDEX j TO m, DROP INDEX"), pick("i", "j")),
  phrase("ADD CHECK (", column, "IS NOT NULL )"),
  pick("DROP CHECK k", "ALTER CHECK l ENFORCED", "ALTER INDEX j INVISIBLE", "CONVERT TO CHARSET latin1", "COMMENT 'c'"),
);

const neighbours = new Set([
  ...["Absent DeleteOnly", "DeleteOnly WriteOnly", "WriteOnly WriteReorg", "WriteReorg Public"],
  ...["Public WriteOnly", "WriteReorg WriteOnly", "WriteOnly DeleteOnly", "DeleteOnly DeleteReorg"],
  ...["DeleteOnly Absent", "DeleteReorg Absent"],
]);

function expectWellFormed(table: TableShape) {
  const ids = [...table.columns, ...table.indexes, ...table.checks].map(({ id }) => id);
  expect(new Set(ids).size).toBe(ids.length);
  expect(Math.max(...ids)).toBeLessThan(table.nextElementId);
  expect(table.columns.map(({ state }) => (state === "Public" ? "P" : "h")).join("")).toMatch(/^P+h*$/);
  for (const { type, originalDefault, nullable } of table.columns.filter(({ state }) => state === "WriteReorg")) {
    expect(nullable || fromStored(type, originalDefault) !== null).toBe(true);
  }
  for (const user of [...table.indexes, ...table.checks]) {
    for (const { columnId } of "parts" in user ? user.parts : user.columns) {
      const { state } = table.columns.find(({ id }) => id === columnId)!;
      expect(state === "Public" || state === user.state).toBe(true);
    }
  }
}

function expectNeighbours(before: TableShape, step: Step) {
  const after = step.tables![0]!;
  expectWellFormed(after);
  expect(step.summary).not.toBe("");
  const stateIn = (table: TableShape, id: number) =>
    [...table.columns, ...table.indexes].find((element) => element.id === id)?.state ?? "Absent";
  for (let id = 1; id < after.nextElementId; id++) {
    const [from, to] = [stateIn(before, id), stateIn(after, id)];
    const isSwap = step.cutOver && from === "Public" && to === "Absent";
    if (from !== to && !isSwap) expect([...neighbours]).toContain(`${from} ${to}`);
  }
  for (const { id, type } of after.columns) {
    expect(storedBytesStayValid(before.columns.find((old) => old.id === id)?.type ?? type, type)).toBe(true);
  }
  const removed = before.indexes.filter(({ id }) => stateIn(after, id) === "Absent").map(({ id }) => id);
  const cleaned = [...(step.garbage ?? []), ...(step.work ?? []).filter(({ kind }) => kind === "purgeIndex")];
  expect(cleaned.map((it) => "indexId" in it && it.indexId).sort()).toEqual(removed.sort());
}

function expectWalk(start: TableShape, steps: readonly Step[]) {
  return steps.reduce((table, step) => (expectNeighbours(table, step), step.tables![0]!), start);
}

/** Every index, converted value and constraint that the table ends with was there before, or was scanned for. */
function expectAllScanned(original: TableShape, steps: readonly Step[]) {
  const final = steps.at(-1)!.tables![0]!;
  const scanning = steps.find((step) => step.work?.[0]?.kind === "scan");
  const scan = { indexes: [], checks: [], notNull: [], ...scanning?.work?.[0] };
  const validated = steps.flatMap((step) => step.work ?? []).filter((work) => work.kind === "validateUnique");
  for (const { id, parts, unique } of final.indexes) {
    const old = original.indexes.find((index) => index.id === id);
    if (old) expect(parts).toEqual(old.parts);
    else expect([scan.indexes.includes(id), validated.some((it) => it.indexId === id)]).toEqual([true, unique]);
  }
  for (const { id, columns } of final.checks.filter((check) => !check.notEnforced)) {
    const old = original.checks.find((check) => check.id === id && !check.notEnforced);
    if (old) expect(columns).toEqual(old.columns);
    else expect(scan.checks).toContain(id);
  }
  for (const { id } of original.columns.filter((it) => it.nullable)) {
    if (final.columns.find((it) => it.id === id)?.nullable === false) expect(scan.notNull).toContain(id);
  }
  if (scanning) expect(isWritable(scanning.state)).toBe(true);
}

function expectSoundPlan(original: TableShape, steps: readonly Step[]) {
  expect(JSON.parse(JSON.stringify(steps))).toStrictEqual(steps);
  expect(steps.filter((step) => step.pointOfNoReturn)).toHaveLength(1);
  const turn = steps.findIndex((step) => step.pointOfNoReturn);
  const finalText = createTableText(expectWalk(original, steps));
  expectAllScanned(original, steps);

  for (const { tables } of steps.slice(0, turn)) {
    const current = tables![0]!;
    expect(createTableText(current)).toBe(createTableText(original));
    const restored = expectWalk(current, planRollback(original, current));
    expect(restored).toEqual({ ...original, nextElementId: current.nextElementId });
    expect(planRollback(original, restored)).toEqual([]);
  }
  for (const { tables, work } of steps.slice(turn)) {
    expect([createTableText(tables![0]!), work]).toEqual([finalText, undefined]);
  }
  expect(createTableText(new Sandbox(finalText).table())).toBe(finalText);
}

test("any ALTER moves by neighbouring states, shows all at once, and rolls back from every earlier step", () => {
  const sandbox = new Sandbox(setup);
  const original = shapeOf(sandbox.table());
  const stepsOf = (clauses: string[], mode: "Fast" | "Transactional") => {
    try {
      return sandbox.plan(`ALTER TABLE t ${clauses.join(", ")}`, { mode }).steps;
    } catch (error) {
      if (error instanceof SqlError && error.code !== 1064) return [];
      throw error;
    }
  };
  const clauses = fc.array(clause, { minLength: 1, maxLength: 5 });
  const property = fc.property(clauses, pick("Fast", "Transactional"), (chosen, mode) => {
    const steps = stepsOf(chosen, mode);
    fc.pre(steps.length > 0);
    expectSoundPlan(original, steps);
  });
  fc.assert(property, { seed: 4, numRuns: 150 });
});
