/** Types of one family are compared with each other and take each other's literals. */
export type Family = "exact" | "float" | "text" | "bytes" | "date" | "time" | "members" | "bit" | "year" | "json";

export interface SampleType {
  readonly sql: string;
  readonly family: Family;
  /** Literals that fit, some only after rounding. */
  readonly good: readonly string[];
  /** Literals that strict mode refuses. */
  readonly bad: readonly string[];
}

function type(sql: string, family: Family, good: string, bad = ""): SampleType {
  return { sql, family, good: good.split(" | "), bad: bad ? bad.split(" | ") : [] };
}

const words = "'' | 'a' | 'A' | 'b ' | 'ab' | 'é' | 'E' | '2' | 'a_b' | 'ß' | 'Zz'";
const readable = "'12' | '-3.5' | '1e2' | '2024-02-29' | '2024-02-29 13:05:59.75' | '10:20:30' | '[1, 2]' | 'a,c'";
const dates = "'2024-02-29' | '1999-12-31' | '2000-1-2' | 20210304 | '2038-01-18'";
const moments = `${dates} | '2024-02-29 13:05:09' | '2021-03-04T05:06:07.891' | '1999-12-31 23:59:59.9999995'`;
const notDates = "'2023-02-29' | '0000-00-00' | '2024-00-10' | 'soon' | '2024-13-01'";
const times = "'00:00:00' | '10:20:30' | '-01:02:03.5' | '23:59:59.9996' | 1234 | '2 03:04' | '838:59:59'";

export const sampleTypes: readonly SampleType[] = [
  type("BOOL", "exact", "0 | 1 | TRUE | 2", "128"),
  type("TINYINT", "exact", "-128 | -1 | 0 | 1 | 2 | 127 | 2.5 | '7'", "128 | -129 | 'x' | '1x'"),
  type("TINYINT UNSIGNED", "exact", "0 | 1 | 3 | 70 | 255 | 0x41", "-1 | 256 | ''"),
  type("SMALLINT", "exact", "-32768 | 0 | 2 | 1999 | 32767 | 3.5e0", "32768"),
  type("MEDIUMINT UNSIGNED", "exact", "0 | 5 | 102030 | 240229 | 16777215", "16777216"),
  type(
    "INT",
    "exact",
    "-2147483648 | -7 | 0 | 1 | 2 | 3 | 20240229 | 2147483647 | ' 12' | '1e2'",
    "2147483648 | '1,5'",
  ),
  type("INT UNSIGNED", "exact", "0 | 1 | 2155 | 4294967295", "-1 | 4294967296"),
  type(
    "BIGINT",
    "exact",
    "-9223372036854775808 | -1 | 2 | 20240229130509 | 9007199254740993 | 9223372036854775807",
    "9223372036854775808",
  ),
  type("BIGINT UNSIGNED", "exact", "0 | 1 | 9223372036854775808 | '18446744073709551615'", "18446744073709551616 | -1"),
  type("DECIMAL(5,2)", "exact", "0 | 1 | -1.5 | 2.345 | 0.01 | 999.99 | '12.5' | 1e-2", "999.995 | -1000 | 'x'"),
  type("DECIMAL(10,0) UNSIGNED", "exact", "0 | 2 | 1999 | 9999999999 | 0.5", "-1 | 1e10"),
  type(
    "DECIMAL(38,12)",
    "exact",
    "0 | -0.000000000001 | 3 | 20240229130509.5 | 12345678901234567890123456.789",
    "1e26",
  ),
  type("FLOAT", "float", "0 | 1 | -2.5 | 0.1 | 1234567 | 3e38 | 1e-7", "4e38"),
  type("DOUBLE", "float", "0 | 2 | -0.5 | 0.1 | 3.5 | 1e15 | 123456789.125 | 1.5e-20 | '1e3' | 1e300", "'1x'"),
  type("DOUBLE(7,3)", "float", "0 | 1.0006 | -12.5 | 9999.999", "10000"),
  type("BIT(1)", "bit", "0 | 1 | b'1'", "2"),
  type("BIT(12)", "bit", "0 | 2 | b'101' | 4095 | 0x41", "4096"),
  type("BIT(64)", "bit", "1 | 2024 | 9223372036854775807"),
  type("YEAR", "year", "0 | 1901 | 2024 | 2155 | 69 | 70 | '0' | '1999'", "1900 | 2156 | 100"),
  type("CHAR(3)", "text", `${words} | 12 | 'abc   '`, "'abcd' | 1234"),
  type("VARCHAR(4)", "text", `${words} | 1.50 | '𠀀'`, "'abcde'"),
  type("VARCHAR(40)", "text", `${words} | ${readable} | 'a\\t' | 'it''s' | 1e15`),
  type("VARCHAR(40) COLLATE utf8mb4_bin", "text", `${words} | ${readable}`),
  type("VARCHAR(30) CHARACTER SET latin1", "text", `${words} | '€'`, "'я'"),
  type("TINYTEXT", "text", `${words} | REPEAT('é', 127)`, "REPEAT('é', 128)"),
  type("TEXT", "text", `${words} | ${readable}`),
  type("BINARY(3)", "bytes", "'' | 'a' | 'abc' | x'00ff' | '123'", "'abcd'"),
  type("VARBINARY(30)", "bytes", `'' | 'a' | 'A' | 'a ' | x'00' | x'ff01' | 'é' | ${readable}`),
  type("BLOB", "bytes", "'' | 'a' | 'b' | x'0001' | '42'"),
  type("DATE", "date", `${dates} | '1000-01-01' | '9999-12-31' | '2024-02-29 10:00:00'`, notDates),
  type("DATETIME", "date", `${moments} | '1000-01-01 00:00:01' | 20240229130509`, notDates),
  type("DATETIME(6)", "date", `${moments} | '9999-12-31 23:59:59.5'`, "'2024-01-01 24:00:00'"),
  type("TIMESTAMP(3)", "date", `${moments} | '1970-01-02'`, "'1969-12-30' | '2038-01-20'"),
  type("TIME", "time", times, "'839:00:00' | '10:60:00' | 'noon'"),
  type("TIME(3)", "time", times),
  type("ENUM('b','a','12')", "members", "'a' | 'B' | '12' | 1 | 2 | 'a '", "'c' | 4 | ''"),
  type("ENUM('a','c','b','2024-02-29')", "members", "'a' | 'b' | 'c' | 4 | '2'", "'d'"),
  type("SET('a','b','c')", "members", "'' | 'a' | 'c,A' | 'b,b' | 7 | 2", "'d' | 'a,d' | 8"),
  type("JSON", "json", `'[1, 2]' | '{"a": [true, null]}' | '12' | '"a"' | 'null'`, "'{' | ''"),
];

/** BLOB, TEXT and JSON take no plain default, and a key only with a prefix. */
export function isLarge({ sql }: SampleType): boolean {
  return /BLOB|TEXT|JSON/.test(sql);
}
