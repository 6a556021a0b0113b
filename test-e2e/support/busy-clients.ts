// Clients that never rest: writers that touch a parent and its child in both orders, and a reader of their view.
import type { TestDatabase } from "./postgres.js";
import { waitFor } from "./wait.js";

export const familySchema = (rows: number, { withKey = true } = {}) => `
  CREATE TABLE parent (id serial PRIMARY KEY, total int NOT NULL DEFAULT 0);
  CREATE TABLE child (id serial PRIMARY KEY, parent_id int NOT NULL, amount int NOT NULL DEFAULT 0);
  INSERT INTO parent (total) SELECT 0 FROM generate_series(1, ${rows});
  INSERT INTO child (parent_id) SELECT id FROM parent;
  ${withKey ? "ALTER TABLE child ADD FOREIGN KEY (parent_id) REFERENCES parent;" : ""}
  CREATE VIEW totals AS SELECT total FROM parent;
  CREATE VIEW amounts AS SELECT id, amount, (SELECT total FROM totals LIMIT 1) FROM child;
  ANALYZE`;

const credit = { name: "credit", text: "UPDATE parent SET total = total + 1 WHERE id = $1" };
const book = { name: "book", text: "INSERT INTO child (parent_id, amount) VALUES ($1, 1)" };
const read = { name: "read", text: "SELECT amount, total FROM amounts WHERE id = $1" };

/** Runs `task` while they work. Each commit adds 1 to a parent's total, and a child whose amount is 1. */
export async function amongClients<Result>(
  database: TestDatabase,
  { rows, writers = 2 }: { rows: number; writers?: number },
  task: () => Promise<Result>,
) {
  const scripts = [[read], ...Array.from({ length: writers }, (_, at) => (at % 2 ? [book, credit] : [credit, book]))];
  const turns = scripts.map(() => 0);
  const errors: string[] = [];
  let [commits, longestMs, isOver] = [0, 0, false];

  const work = async (script: (typeof scripts)[number], at: number) => {
    const client = await database.connect();
    const timed = async (query) => {
      const began = performance.now();
      await client.query(query);
      longestMs = Math.max(longestMs, performance.now() - began);
    };
    try {
      for (; !isOver; turns[at]++) {
        const values = [1 + ((turns[at] * 7919 + at) % rows)];
        for (const query of ["BEGIN", ...script.map((one) => ({ ...one, values })), "COMMIT"]) await timed(query);
        if (script.includes(book)) commits++;
      }
    } catch (error) {
      errors.push(error.message);
    }
    await client.end();
  };
  const goOn = (from = [...turns]) =>
    waitFor("each client's turn", () => errors.length > 0 || turns.every((turn, at) => turn > from[at] + 1), {
      intervalMs: 5,
    });

  const working = Promise.all(scripts.map(work));
  let result: Result;
  try {
    await goOn();
    result = await task();
    await goOn();
  } finally {
    isOver = true;
    await working;
  }
  return { result, commits, errors, longestMs };
}
