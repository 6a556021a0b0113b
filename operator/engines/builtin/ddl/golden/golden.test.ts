// Each line of a .plan file that starts with "> " is a statement, and the rest is what the planner makes of it.
// After a deliberate change, rewrite the files with UPDATE_GOLDEN=1 and read the difference.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import type { ReorgMode } from "../../../../change/change.js";
import { renderSteps } from "../planning/testing/render-plan.js";
import { Sandbox } from "../planning/testing/sandbox.js";
import { planRollback } from "../rollback.js";

const folder = new URL(".", import.meta.url);
const schema = readFileSync(new URL("schema.sql", folder), "utf8");
const files = readdirSync(folder).filter((name) => name.endsWith(".plan"));

function renderRollback(sql: string, mode: ReorgMode) {
  const sandbox = new Sandbox(schema);
  const { steps } = sandbox.plan(sql, { mode });
  const reversible = steps.findIndex((step) => step.pointOfNoReturn);
  if (reversible <= 0) return [];
  const { id } = steps[0]!.tables![0]!;
  const original = sandbox.catalog.tableById(id)!;
  for (const step of steps.slice(0, reversible)) sandbox.take(step);
  const rollback = planRollback(original, sandbox.catalog.tableById(id)!);
  return [`  Rolled back after step ${reversible}:`, ...renderSteps(sandbox, rollback)];
}

function renderPlan(sql: string, mode: ReorgMode) {
  const sandbox = new Sandbox(schema);
  const { type, steps, destroys, notes } = sandbox.plan(sql, { mode });
  return [
    `  ${type}${steps.length === 0 ? ": nothing to do" : ""}`,
    ...notes.map(({ code, message }) => `  Note ${code}: ${message}`),
    ...destroys.map((loss) => `  Destroys ${loss}`),
    ...renderSteps(sandbox, steps),
    ...renderRollback(sql, mode),
  ].join("\n");
}

function renderCase(sql: string) {
  const [fast, transactional] = [renderPlan(sql, "Fast"), renderPlan(sql, "Transactional")];
  const plans = fast === transactional ? `Both modes\n${fast}` : `Fast\n${fast}\n\nTransactional\n${transactional}`;
  return `> ${sql}\n\n${plans}\n`;
}

test.each(files)("%s", (name) => {
  const file = new URL(name, folder);
  const statements = readFileSync(file, "utf8").match(/(?<=^> ).*/gm)!;
  const rendered = statements.map(renderCase).join("\n");
  if (process.env.UPDATE_GOLDEN) writeFileSync(file, rendered);
  expect(rendered).toBe(readFileSync(file, "utf8"));
});

test("every operation has a golden plan", () => {
  const operations = readdirSync(new URL("../operations", folder));
  expect(files).toEqual(operations.map((name) => name.replace(/\.ts$/, ".plan")));
});
