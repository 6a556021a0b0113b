// Sends the same generated SQL to schemastep and to MySQL 8 or MariaDB, and compares rows, schemas and error codes.
// DIFFERENTIAL_SEEDS=7,8,9 or DIFFERENTIAL_SEEDS=100-150 runs other seeds, and every value of the MODIFY matrix.
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { type Dev, startDev } from "../support/dev.js";
import { startMariadb } from "../support/mariadb.js";
import { startMysql } from "../support/mysql.js";
import type { SqlServer } from "../support/sql-server.js";
import { Chance } from "./differential/chance.js";
import { modifyEveryTypeTo, storeSamples } from "./differential/conversions.js";
import { evaluateExpressions } from "./differential/expressions.js";
import { compareModify } from "./differential/modify-matrix.js";
import { Pair, type Reference } from "./differential/pair.js";
import { sampleTypes } from "./differential/types.js";
import { Workload } from "./differential/workload.js";

const seeds = (process.env.DIFFERENTIAL_SEEDS ?? "1").split(",").flatMap((range) => {
  const [first = 0, last = first] = range.split("-").map(Number);
  return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
});
const timeout = 600_000;
// Changed rows are counted, not matched ones. A stack trace for each query would take most of the time.
const options = { flags: ["-FOUND_ROWS"], trace: false };

let dev: Dev;
const servers: Partial<Record<Reference, SqlServer>> = {};
let databases = 0;

beforeAll(async () => {
  servers.MySQL = await startMysql();
  servers.MariaDB = await startMariadb();
  dev = await startDev();
}, timeout);

afterAll(async () => {
  await dev?.stop();
  for (const server of Object.values(servers)) await server.stop();
});

/** A TIME that becomes a date takes today's, so midnight must not fall between the two servers' answers. */
function zoneFarFromMidnight(): string {
  return new Date().getUTCHours() === 21 ? "-04:00" : "+02:00";
}

test(
  "MODIFY gives MySQL's value or error for every pair of types",
  async () => {
    const [timeZone, chance] = [zoneFarFromMidnight(), new Chance("modify")];
    const choose = (literals: readonly string[]) =>
      process.env.DIFFERENTIAL_SEEDS ? literals : chance.some(literals, 2);
    const mysql = await servers.MySQL!.connect({ ...options, multipleStatements: true });
    await mysql.query(`CREATE DATABASE matrix; USE matrix; SET time_zone = '${timeZone}'`);
    const { differences, converted, refused } = await compareModify(mysql, timeZone, choose).finally(() => mysql.end());
    expect(differences.slice(0, 30).join("\n")).toBe("");
    expect(Math.min(converted, refused)).toBeGreaterThan(1000);
  },
  timeout,
);

describe.each<Reference>(["MySQL", "MariaDB"])("as in %s", (reference) => {
  async function expectAgreement(scenario: (pair: Pair) => Promise<void>) {
    const connections = [await dev.connect(options), await servers[reference]!.connect(options)] as const;
    const pair = new Pair(...connections, reference, zoneFarFromMidnight());
    try {
      await pair.open(`d${databases++}`);
      await scenario(pair);
    } finally {
      for (const connection of connections) connection.destroy();
    }
    expect(pair.differences.slice(0, 10).join("\n\n")).toBe("");
    // Two servers that refuse everything agree too.
    expect(pair.counts.succeeded).toBeGreaterThan(pair.counts.failed);
    expect(pair.counts.rows).toBeGreaterThan(50);
  }

  test(
    "every type stores, refuses and orders the same values",
    () =>
      expectAgreement(async (pair) => {
        for (const type of sampleTypes) await storeSamples(pair, type);
      }),
    timeout,
  );

  describe.each(seeds)("seed %i", (seed) => {
    const scenarios: Record<string, (pair: Pair, chance: Chance) => Promise<void>> = {
      async "assignment and MODIFY convert alike between every pair of types"(pair, chance) {
        for (const target of sampleTypes) await modifyEveryTypeTo(pair, target, chance, 1);
      },
      "expressions have the same values": (pair, chance) => evaluateExpressions(pair, chance, 800),
      async "generated DDL and DML leave the same tables"(pair, chance) {
        for (let table = 0; table < 6; table++) await new Workload(pair, chance).run(100);
      },
    };

    test.each(Object.keys(scenarios))(
      "%s",
      (name) => expectAgreement((pair) => scenarios[name]!(pair, new Chance(`${seed}`))),
      timeout,
    );
  });
});
