// Whatever key a query reads, it must give what a plain scan of the table gives.
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { useDatabase } from "../testing/database.js";

const db = useDatabase();

const texts = [
  "''",
  "' '",
  "'a'",
  "'A '",
  "'a\\t'",
  "'a\\0'",
  "'ab'",
  "'aB'",
  "'abc'",
  "'abd'",
  "'ä'",
  "'ß'",
  "'ss'",
  "'b'",
  "'1'",
];
const dates = ["'2020-01-01'", "'2020-01-01 00:00:01'", "'2020-02-29 23:59:59'", "'1999-12-31'", "20200101"];
const numbers = ["0", "1", "2", "100"];

/** For each type, the values that rows hold, and further constants that only conditions use. */
const kinds = [
  { type: "TINYINT", held: [...numbers, "-128", "-1", "127"], probes: ["1.5", "-0.5", "300", "'1'", "'1x'", "1e0"] },
  {
    type: "BIGINT UNSIGNED",
    held: [...numbers, "18446744073709551615", "18446744073709551614"],
    probes: ["-1", "1e30", "'2'"],
  },
  {
    type: "DECIMAL(6,2)",
    held: [...numbers, "-1.5", "1.25", "-0.01"],
    probes: ["1.251", "1.250", "'1.25'", "1e0", "99999999"],
  },
  { type: "DOUBLE", held: [...numbers, "-1.5", "1e300", "0.1"], probes: ["'0.1'", "-0e0"] },
  { type: "VARCHAR(8)", held: texts, probes: ["0", "1", "x'61'", "'a' COLLATE utf8mb4_bin"], prefix: true },
  { type: "CHAR(8) COLLATE utf8mb4_general_ci", held: texts, probes: ["0", "BINARY 'a'"], prefix: true },
  { type: "VARCHAR(8) COLLATE utf8mb4_bin", held: texts, probes: ["0"], prefix: true },
  { type: "VARCHAR(8) COLLATE utf8mb4_0900_as_cs", held: texts, probes: [], prefix: true },
  { type: "VARBINARY(8)", held: [...texts, "x'ff'", "x'ffff'", "x'00'", "x'01'"], probes: ["0"], prefix: true },
  { type: "DATE", held: [dates[0]!, dates[3]!, "'2020-01-02'"], probes: [...dates, "'2020-1-1'"] },
  { type: "DATETIME(1)", held: [...dates, "'2020-01-01 00:00:00.5'"], probes: ["'2020-01-01 00:00:00.55'"] },
  { type: "TIMESTAMP", held: dates, probes: ["'1960-01-01'", "'2100-01-01'"] },
  {
    type: "TIME",
    held: ["'-01:00:00'", "'00:00:00'", "'10:00:00'", "'100:00:00'"],
    probes: ["100000", "'10:00:00.5'"],
  },
  { type: "YEAR", held: ["1999", "2020", "0"], probes: ["20", "'99'", "3000"] },
  { type: "ENUM('b','a','c')", held: ["'a'", "'b'", "'c'"], probes: ["1", "2", "'A'", "'z'", "'2'", "0"] },
  { type: "SET('b','a')", held: ["''", "'a'", "'b'", "'b,a'"], probes: ["3", "'a,b'", "1"] },
  { type: "BIT(3)", held: ["0", "1", "7"], probes: ["b'1'", "9", "-1"] },
];
type Kind = (typeof kinds)[number];

const names = ["a", "b", "c"];
const oneOf = <Item>(items: readonly Item[]) => fc.constantFrom(...items);

function keyOf(columns: readonly Kind[]) {
  const part = (at: number) =>
    fc
      .tuple(oneOf(columns[at]!.prefix ? ["", "(1)", "(2)"] : [""]), oneOf(["", "", " DESC"]))
      .map(([prefix, direction]) => names[at] + prefix + direction);
  return fc
    .shuffledSubarray([0, 1, 2], { minLength: 1 })
    .chain((positions) => fc.tuple(...positions.map(part)))
    .map((parts) => parts.join(", "));
}

function conditionOn(columns: readonly Kind[]) {
  const constant = (at: number) => oneOf([...columns[at]!.held, ...columns[at]!.held, ...columns[at]!.probes, "NULL"]);
  const operator = oneOf(["=", "=", "=", "<=>", "<", "<=", ">", ">=", "<>"]);
  const not = oneOf(["", "", "", "NOT "]);
  const tests = names.flatMap((name, at) => [
    fc.tuple(operator, constant(at)).map(([op, value]) => `${name} ${op} ${value}`),
    fc.tuple(operator, constant(at)).map(([op, value]) => `${value} ${op} ${name}`),
    fc
      .tuple(not, fc.array(constant(at), { minLength: 1, maxLength: 4 }))
      .map(([no, list]) => `${name} ${no}IN (${list})`),
    fc.tuple(not, constant(at), constant(at)).map(([no, low, high]) => `${name} ${no}BETWEEN ${low} AND ${high}`),
    not.map((no) => `${name} IS ${no}NULL`),
    oneOf(["a%", "A_", "a", "ab%", "abc%", "a %", "s%", "ß%", "%b", "1%"]).map(
      (pattern) => `${name} LIKE '${pattern}'`,
    ),
  ]);
  const pair = fc.tuple(constant(0), constant(1)).map((values) => `(${values})`);
  const leaf = fc.oneof(
    ...tests,
    fc.tuple(operator, pair).map(([op, row]) => `(a, b) ${op} ${row}`),
    fc.tuple(pair, pair).map((rows) => `(a, b) IN (${rows})`),
    fc.tuple(operator, fc.nat(40)).map(([op, id]) => `id ${op} ${id}`),
  );
  const joined = (operand: fc.Arbitrary<string>) =>
    fc
      .tuple(fc.array(operand, { minLength: 1, maxLength: 2 }), oneOf([" AND ", " AND ", " OR "]))
      .map(([all, word]) => `(${all.join(word)})`);
  return joined(joined(leaf));
}

const order = fc
  .tuple(
    fc.shuffledSubarray([...names, "id"], { minLength: 1, maxLength: 2 }),
    oneOf(["", " DESC"]),
    oneOf(["", " DESC"]),
  )
  .map(([columns, ...directions]) => columns.map((name, at) => name + directions[at]));

const scenario = fc.tuple(oneOf(kinds), oneOf(kinds), oneOf(kinds)).chain((columns) => {
  const row = fc.tuple(...columns.map(({ held }) => oneOf([...held, "NULL"])));
  return fc.record({
    columns: fc.constant(columns),
    primaryKey: fc.oneof(fc.constant("id"), fc.constant("id DESC"), fc.constant(undefined), keyOf(columns)),
    indexes: fc.array(fc.tuple(oneOf(["", "", "UNIQUE"]), keyOf(columns)), { minLength: 2, maxLength: 3 }),
    rows: fc.array(row, { minLength: 40, maxLength: 40 }),
    queries: fc.array(fc.tuple(conditionOn(columns), order, fc.nat(6)), { minLength: 8, maxLength: 8 }),
  });
});

/** Values that tie may be spelt differently, so they are compared by their rank in a sort of the whole table. */
async function ranksOf(column: string) {
  const groups = await db.sql.rows(`SELECT GROUP_CONCAT(id) FROM t USE INDEX () GROUP BY ${column}`);
  const byId = new Map(groups.flatMap((ids, rank) => ids.split(",").map((id) => [id, rank] as const)));
  const { cells } = await db.sql.table(`SELECT id, ${column} FROM t USE INDEX ()`);
  return new Map(cells.map(([id, value]) => [value, byId.get(id!)]));
}

test("every access path gives the rows of a full scan", async () => {
  const { sql } = db;
  const accessTypes = new Set<unknown>();
  const property = fc.asyncProperty(scenario, async ({ columns, primaryKey, indexes, rows, queries }) => {
    const definitions = [
      "id INT",
      ...columns.map(({ type }, at) => `${names[at]} ${type}`),
      ...(primaryKey ? [`PRIMARY KEY (${primaryKey})`] : []),
      ...indexes.map(([unique, parts], at) => `${unique} KEY i${at} (${parts})`),
    ];
    const insert = (from: number, to: number) =>
      `INSERT IGNORE INTO t VALUES ${rows.map((row, id) => `(${id}, ${row})`).slice(from, to)}`;
    await sql.run("ROLLBACK", "SET time_zone = '+02:00'", "DROP TABLE IF EXISTS t", `CREATE TABLE t (${definitions})`);
    // Some rows are the transaction's own, which every path must merge with those of the store.
    await sql.run(insert(0, 30), "BEGIN", insert(30, 40), "DELETE FROM t WHERE id % 9 = 0");
    const ranks = new Map<string, Awaited<ReturnType<typeof ranksOf>>>();
    for (const name of [...names, "id"]) ranks.set(name, await ranksOf(name));

    for (const [condition, terms, limit] of queries) {
      const answersBy = async (hint: string) => {
        const from = `FROM t ${hint} WHERE ${condition}`;
        const sorted = terms.map((term) => term.split(" ")[0]!);
        const first = sorted[0]!;
        const ranked = async (query: string, of: readonly string[]) =>
          (await sql.table(query)).cells.map((row) => row.map((value, at) => ranks.get(of[at]!)!.get(value)));
        return {
          ids: (await sql.rows(`SELECT id ${from}`)).sort(),
          ordered: await ranked(`SELECT ${sorted} ${from} ORDER BY ${terms} LIMIT ${limit * 3 + 1}`, sorted),
          groups: (await sql.rows(`SELECT SUM(id) ${from} GROUP BY ${first}`)).sort(),
          extremes: await ranked(`SELECT MIN(${first}), MAX(${first}) ${from}`, [first, first]),
        };
      };
      const expected = await answersBy("USE INDEX ()");
      for (const hint of ["", ...indexes.map((_, at) => `FORCE INDEX (i${at})`)]) {
        expect({ hint, condition, ...(await answersBy(hint)) }).toEqual({ hint, condition, ...expected });
      }
      accessTypes.add((await sql.explain(`SELECT id FROM t WHERE ${condition} ORDER BY ${terms}`)).type);
    }
  });
  await fc.assert(property, { seed: 5, numRuns: 12, endOnFailure: true });
  expect([...accessTypes]).toEqual(expect.arrayContaining(["ALL", "index", "range", "ref"]));
}, 120_000);

test.each(["", "DESC"])("a strict bound keeps the values that share its prefix (%s)", async (direction) => {
  const { sql } = db;
  await sql.run(
    `CREATE TABLE t (a VARCHAR(8), KEY (a(2) ${direction}))`,
    "INSERT INTO t VALUES ('aba'), ('abb'), ('abc')",
  );
  expect(await sql.rows("SELECT a FROM t FORCE INDEX (a) WHERE a > 'abb'")).toEqual(["abc"]);
  expect(await sql.rows("SELECT a FROM t FORCE INDEX (a) WHERE a < 'abb'")).toEqual(["aba"]);
});
