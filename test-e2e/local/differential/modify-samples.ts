// The types of the MODIFY matrix: the usual ones, with more widths and with values at the edges of other types.
import { sampleTypes } from "./types.js";

const numerals =
  "'1' | '0' | '00' | '-0' | '-1' | ' 7' | '7 ' | '1.5' | '.5' | '1x' | '+3' | '70' | '255' | '1999' | '1e' | ' ' | " +
  "'20240229' | '102030' | '18446744073709551616' | '1e400' | 'a   ' | 'ab      ' | '0000-00-00' | 'true' | '25:00'";

const more: Record<string, string> = {
  INT: "69 | 100 | 101 | 1231 | 2024 | 235959 | 8385959 | 691231 | 99991231",
  "DECIMAL(38,12)": "-0.4 | 0.5 | 1.5 | 69.5 | 1999.6 | 59.9999999 | 20240229 | 20240229.5 | 18446744073709551615.4",
  "DECIMAL(10,2)": "20240229 | 240229 | 102030.5 | 1",
  FLOAT: "123456.7 | 0.00012345 | -1e10 | 16777216 | 2.5",
  DOUBLE:
    "1234567.891 | -1234567.891 | 3.14159265 | 0.000123456 | 99999999 | 123456789 | 1e8 | 1.5e10 | 999.96 | 1.5 | " +
    "-0.4 | 1999.6 | 20240229 | 102030.5 | 9223372036854775808 | 18446744073709551616 | -1e19 | 1e-5",
  "BIT(12)": "0x31 | 0xff",
  "BIT(64)": "18446744073709551615 | 20240229",
  "VARCHAR(40)": `${numerals} | '😀'`,
  TEXT: "'1' | '1.5' | 'a   ' | 'ab      ' | REPEAT('a', 300) | CONCAT('a', SPACE(300))",
  "VARBINARY(30)": "'1' | '0' | '-1' | '1.5' | '1x' | 'ab      ' | x'f09f9880' | x'61000000'",
  BLOB: "'1' | '1.5' | x'ff' | 'ab      ' | REPEAT('a', 300)",
  JSON:
    `'true' | 'false' | '0' | '1' | '-1' | '1.5' | '2.5' | '1e30' | '1999' | '20240229' | '18446744073709551615' | ` +
    `'"12"' | '"1.5"' | '"1x"' | '""' | '"é"' | '"2024-02-29"' | '"2024-02-29 13:05:09.5"' | '"10:20:30"' | '{}'`,
  "CHAR(1)": "'1' | '0' | 'a' | '' | 'é'",
  "CHAR(8)": "'abcdefgh' | 'abcd' | 'éééé' | '1.5' | '20240229'",
  "CHAR(8) CHARACTER SET latin1": "'abcdefgh' | 'éééé' | 'é'",
  "VARCHAR(8)": "'abcdefgh' | 'ab      ' | 'ééééé'",
  "VARCHAR(10) CHARACTER SET ascii": "'abcdefgh' | 'ab      '",
  "VARCHAR(100) CHARACTER SET utf8mb3": "'abcdefgh' | 'ab      ' | 'é'",
  "BINARY(8)": "'abcdefgh' | '12345678' | '1'",
  "VARBINARY(4)": "'abcd' | '1' | 'a   '",
  TINYBLOB: "'abcd' | '1'",
  "FLOAT(7,2)": "0 | 12345.67 | -1.5 | 0.1",
  "DOUBLE UNSIGNED": "0 | 1.5",
  TIMESTAMP: "'2024-02-29 13:05:09'",
};

/** Each type's name, with literals that fit it. */
export const modifySamples: ReadonlyMap<string, readonly string[]> = new Map(
  [...sampleTypes.map(({ sql }) => sql), ...Object.keys(more)].map((sql) => [
    sql,
    [...(sampleTypes.find((type) => type.sql === sql)?.good ?? []), ...(more[sql]?.split(" | ") ?? [])],
  ]),
);
