import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { expressionOf, testContext } from "../testing/evaluate.js";
import { fromStored, toStored } from "../types/codec.js";
import { encodeKeyPart } from "../types/key-codec.js";
import { formatValue } from "../types/format.js";
import { sameValue } from "../types/value.js";
import { compile } from "./compile.js";
import type { Expression } from "./expression.js";
import { functions } from "./functions/index.js";

const operands = `NULL; TRUE; 0; -1; 3; 1.5; -0.000001; 1e308; -1e-308; 18446744073709551615; -9223372036854775808;
  ${"9".repeat(65)}; 1 / 3; ''; ' '; 'a😀'; '1e999'; '-.5x'; '%Y%'; '$'; '$[0].a'; '[1, {"a": 2}]'; 'DAY'; 'MONTH'; x'';
  x'ff00'; x'ffffffffffffffffff'; '0000-00-00'; '0000-01-01'; '9999-12-31 23:59:59.9999999'; '-838:59:59'; 'Asia/Tokyo';
  DATE '9999-12-31'; DATE '0001-01-01'; TIME '-100:00:00.5'; TIMESTAMP '1970-01-01 00:00:00'; CAST('null' AS JSON);
  CAST(0 AS YEAR); _latin1 'a'`.split(/;\s+/);

const operators =
  `? + ?; ? * ?; ? / ?; ? DIV ?; ? % ?; - ?; ? << ?; ? < ?; ? IN (?, ?); ? BETWEEN ? AND ?; ? LIKE ? ESCAPE ?;
  ? + INTERVAL ? MONTH; ? - INTERVAL ? SECOND; ? + INTERVAL ? DAY_MICROSECOND; CAST(? AS SIGNED); CAST(? AS DECIMAL(5,2));
  CAST(? AS FLOAT); CAST(? AS DATETIME); CAST(? AS TIME); CAST(? AS YEAR); CAST(? AS JSON); CAST(? AS CHAR(2))`.split(
    /;\s+/,
  );

const parsed = operands.map(expressionOf);
const positions = fc.array(fc.nat(operands.length - 1), { minLength: 4, maxLength: 4 });
const draws = fc.sample(positions, { seed: 5, numRuns: 40 });

/** What went wrong, if the expression gave neither a SQL error nor a value that its type can store. */
function faultOf(expression: Expression): string | undefined {
  try {
    const { type, evaluate } = compile(expression, {
      column: () => ({ type: { kind: "null" }, evaluate: () => null }),
    });
    const value = evaluate([], { ...testContext, timeZone: "-09:30" });
    encodeKeyPart(type, value);
    const shown = String(formatValue(type, value, "UTC"));
    const isSound = sameValue(fromStored(type, toStored(type, value)), value) && !/NaN|Infinity|undefined/.test(shown);
    return isSound ? undefined : `gave ${shown.slice(0, 80)}`;
  } catch (error) {
    return error instanceof SqlError ? undefined : String(error);
  }
}

test("no operator crashes on odd operands", () => {
  const faults = operators.flatMap((form) =>
    draws
      .map(([...picks]) => form.replace(/\?/g, () => `(${operands[picks.pop()!]})`))
      .map((sql) => [sql, faultOf(expressionOf(sql))]),
  );
  expect(faults.filter(([, fault]) => fault)).toEqual([]);
});

test("no function crashes on odd arguments", () => {
  const faults = [...functions].flatMap(([name, { arity }]) =>
    draws.map((picks, draw) => {
      const chosen = picks.slice(0, Math.min(arity[1], arity[0] + (draw % 3)));
      const fault = faultOf({ kind: "call", name, args: chosen.map((pick) => parsed[pick]!) });
      return fault && `${name}(${chosen.map((pick) => operands[pick]).join(", ")}): ${fault}`;
    }),
  );
  expect(faults.filter(Boolean)).toEqual([]);
});
