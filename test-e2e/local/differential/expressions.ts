import type { Chance } from "./chance.js";
import { unlikeMysql, withoutNegativeZero } from "./known-differences.js";
import type { Pair } from "./pair.js";

const columns = {
  i: ["INT", "0, 1, -7, 3, 100, 2147483647, -2147483648"],
  u: ["BIGINT UNSIGNED", "0, 2, 5, 255, 18446744073709551615"],
  n: ["DECIMAL(12,3)", "0, 1.5, -2.5, 0.001, 123456.789, 10"],
  f: ["DOUBLE", "0, 0.5, -1.25, 2.5, 1e10, 1234.5678"],
  s: ["VARCHAR(20)", "'', 'a', 'Ab ', ' héllo', 'a,b,c', '12', 'a%b', 'ÉCOLE', 'x😀y'"],
  b: ["VARBINARY(20)", "'', 'a', 'A', x'00ff', 'abc'"],
  e: ["ENUM('b','a','Ab')", "1, 2, 3"],
  d: ["DATE", "'2024-02-29', '2023-01-01', '1999-12-31', '2021-01-03', '2024-12-30'"],
  m: ["DATETIME(3)", "'2024-02-29 13:05:09.125', '2023-01-31 00:00:00', '1999-12-31 23:59:59.999'"],
  z: ["TIMESTAMP", "'2024-02-29 13:05:09', '2001-09-09 01:46:40', '2023-01-01 00:00:00'"],
  t: ["TIME", "'00:00:00', '13:05:09', '-01:30:00', '100:00:01'"],
  j: ["JSON", `'[1]', '{"a": {"b": 2}}', '{"a": "x"}', '[[3]]', '"s"'`],
} as const;

/** For each sort of expression, its leaves and then its forms, in which <sort> stands for another expression. */
const grammar: Record<string, readonly [leaves: string, forms: string]> = {
  small: ["0 ; 1 ; 2 ; 3 ; -1 ; -2 ; 7 ; id", "CHAR_LENGTH(<text>) ; <test> ; SIGN(<number>) ; (<int> % 5)"],
  int: [
    "i ; i ; u ; <small> ; 9223372036854775807",
    `(<int> + <int>) ; (<int> - <int>) ; (<int> * <small>) ; (<exact> DIV <exact>) ; (<int> % <int>) ; (- <small>) ;
    ABS(<int>) ; (<int> & <int>) ; (<int> | <small>) ; (<int> ^ <int>) ; (<int> << <small>) ; (<int> >> 2) ; (~ <int>) ;
    CAST(<int> AS SIGNED) ; CAST(<int> AS UNSIGNED) ; CAST(n AS SIGNED) ; CAST(f AS SIGNED) ; BIT_COUNT(<int>) ;
    LENGTH(<string>) ; ASCII(<string>) ; CRC32(<string>) ; LOCATE(<text>, <text>) ; LOCATE('b', <text>, <small>) ;
    INSTR(<bytes>, <bytes>) ; FIND_IN_SET(<text>, 'a,ab,12') ; FIELD(<text>, 'a', <text>) ; STRCMP(<text>, <text>) ;
    YEAR(<date>) ; MONTH(<date>) ; DAY(<date>) ; QUARTER(<date>) ; WEEK(<date>, id) ; YEARWEEK(<date>, id) ;
    WEEKDAY(<date>) ; DAYOFWEEK(<date>) ; DAYOFYEAR(<date>) ; WEEKOFYEAR(<date>) ; TO_DAYS(<date>) ; HOUR(<time>) ;
    MINUTE(<date>) ; SECOND(<time>) ; MICROSECOND(<date>) ; EXTRACT(<unit> FROM <date>) ; EXTRACT(YEAR_MONTH FROM <date>) ;
    EXTRACT(DAY_SECOND FROM <date>) ; DATEDIFF(<date>, <date>) ; TIMESTAMPDIFF(<unit>, <date>, <date>) ; TIME_TO_SEC(t) ;
    UNIX_TIMESTAMP(z) ; (d + 0) ; JSON_LENGTH(j) ; JSON_DEPTH(j) ; JSON_VALID(s) ; INET_ATON('10.0.5.9')`,
  ],
  exact: [
    "n ; n ; i ; 0.5 ; -12.345 ; 100",
    `<int> ; (<exact> + <exact>) ; (<exact> - n) ; (<exact> * n) ; (ABS(<exact>) % n) ; (- n) ; ABS(<exact>) ; FLOOR(<exact>) ;
    CEIL(<exact>) ; ROUND(<exact>) ; ROUND(<exact>, 2) ; ROUND(n, -1) ; TRUNCATE(<exact>, 1) ; ROUND(<exact> / <exact>, 2) ;
    CAST(<number> AS DECIMAL(10,2)) ; IF(<test>, n, <exact>) ; COALESCE(n, <exact>) ; GREATEST(n, <exact>) ; (m + 0) ;
    NULLIF(<exact>, n) ; UNIX_TIMESTAMP(m)`,
  ],
  double: [
    "f ; f ; 1e0 ; 2.5e0 ; -1e-3",
    `(<double> + <number>) ; (<number> * <double>) ; (<number> / <double>) ; (<double> % 2) ; (s + 0) ; (e + 0e0) ;
    ABS(<double>) ; FLOOR(<double>) ; (ROUND(<double>) + 0e0) ; (ROUND(<double>, 1) + 0e0) ; SQRT(<number>) ;
    POW(<small>, 2) ; CAST(<exact> AS DOUBLE) ; LEAST(<double>, <number>) ; IFNULL(f, <exact>)`,
  ],
  number: ["<exact> ; <double>", "<exact> ; <double>"],
  text: [
    "s ; s ; e ; 'a' ; 'B' ; '' ; 'ab ' ; 'é' ; ','",
    `CONCAT(<text>, <text>) ; CONCAT(<text>, <exact>, <date>) ; CONCAT_WS('-', <text>, <time>, <text>) ; UPPER(<text>) ;
    LOWER(<text>) ; LEFT(<text>, <small>) ; RIGHT(<text>, <small>) ; SUBSTRING(<text>, <small>) ; REVERSE(<text>) ;
    SUBSTRING(<text> FROM <small> FOR <small>) ; SUBSTRING_INDEX(<text>, ',', <small>) ; TRIM(<text>) ; LTRIM(<text>) ;
    RTRIM(<text>) ; TRIM(LEADING 'a' FROM <text>) ; TRIM(BOTH <text> FROM <text>) ; LPAD(<text>, <small>, 'xy') ;
    RPAD(<text>, 6, 'é.') ; REPLACE(<text>, <text>, '+é') ; REPEAT(<text>, <small>) ; SPACE(<small>) ; QUOTE(<text>) ;
    INSERT(<text>, <small>, <small>, <text>) ; ELT(<small>, <text>, <text>) ; HEX(<string>) ; HEX(<int>) ; BIN(<int>) ;
    CONV(<int>, 10, 36) ; MD5(<string>) ; SHA1(<string>) ; SHA2(<string>, 256) ; TO_BASE64(<string>) ; FORMAT(<exact>, 2) ;
    CAST(<exact> AS CHAR) ; CAST(<date> AS CHAR(7)) ; IF(<test>, <text>, <exact>) ; COALESCE(<text>, <text>) ;
    CASE <small> WHEN 1 THEN <text> WHEN 2 THEN <text> END ; CASE WHEN <test> THEN <text> ELSE <date> END ;
    DAYNAME(<date>) ; MONTHNAME(<date>) ; DATE_FORMAT(<date>, '%Y %y %m %c %M %b %d %e %D %j %W %a %w %% %q') ;
    DATE_FORMAT(<date>, '%U %u %V %v %X %x %H %k %h %l %i %s %f %p %T %r') ; TIME_FORMAT(<time>, '%H:%i') ;
    INET_NTOA(<int>) ; REGEXP_REPLACE(<text>, '[a-c]+', '_')`,
  ],
  bytes: [
    "b ; b ; _binary 'a' ; BINARY s",
    `CONCAT(<bytes>, <text>) ; UPPER(<bytes>) ; LEFT(<bytes>, <small>) ; REVERSE(<bytes>) ; UNHEX(HEX(<string>)) ;
    CAST(b AS BINARY(3)) ; FROM_BASE64(TO_BASE64(<string>)) ; IFNULL(b, s) ; CHAR(65, id)`,
  ],
  string: ["<text> ; <bytes>", "<text> ; <text> ; <bytes>"],
  unit: ["YEAR ; QUARTER ; MONTH ; WEEK ; DAY ; HOUR ; MINUTE ; SECOND ; MICROSECOND", "DAY"],
  date: [
    "d ; m ; z ; DATE '2023-01-01' ; TIMESTAMP '2024-02-29 13:05:09'",
    `(<date> + INTERVAL <small> <unit>) ; DATE_SUB(<date>, INTERVAL 13 <unit>) ; ADDDATE(<date>, <small>) ; DATE(<date>) ;
    (<date> - INTERVAL '1 2:3' DAY_MINUTE) ; (<date> + INTERVAL '1-2' YEAR_MONTH) ; (<date> + INTERVAL 1.5 SECOND) ;
    LAST_DAY(<date>) ; CAST(<date> AS DATETIME) ; CAST('2020-1-2 3:4:5.678' AS DATETIME(2)) ; COALESCE(<date>, <date>) ;
    GREATEST(<date>, <date>) ; FROM_UNIXTIME(id * 100000000) ; MAKEDATE(2024, id * 40) ; FROM_DAYS(730000 + <small>) ;
    ADDTIME(m, <time>) ; TIMESTAMP(<date>) ; TIMESTAMPADD(<unit>, <small>, <date>) ; CONVERT_TZ(z, '+00:00', '-05:30') ;
    STR_TO_DATE(DATE_FORMAT(<date>, '%d %b %Y %r'), '%d %b %Y %r')`,
  ],
  time: [
    "t ; t ; TIME '13:05:09'",
    `TIME(<date>) ; TIMEDIFF(<time>, <time>) ; SUBTIME(<time>, '0:30:00') ; SEC_TO_TIME(<small> * 1000) ;
    MAKETIME(<small>, 2, 3) ; (<time> + INTERVAL <small> MINUTE) ; CAST('10:20:30.5' AS TIME)`,
  ],
  comparison: ["= ; <> ; < ; <= ; > ; >= ; <=>", "="],
  test: [
    "TRUE ; (i > 0) ; (s = 'A') ; (d IS NULL)",
    `(<number> <comparison> <number>) ; (<text> <comparison> <text>) ; (<bytes> <comparison> <string>) ;
    (<date> <comparison> <date>) ; (<date> <comparison> '2023-01-01') ; (<date> <comparison> 20240229) ;
    (<time> <comparison> <time>) ; (t <comparison> '13:05:09') ; (i <comparison> '3') ; (e <comparison> 2) ;
    (<text> COLLATE utf8mb4_bin <comparison> <text>) ; ((i, s) <comparison> (<small>, <text>)) ; (<number> IS NULL) ;
    (<exact> BETWEEN <exact> AND <exact>) ; (<text> NOT BETWEEN 'a' AND <text>) ; (<date> BETWEEN '2000-01-01' AND d) ;
    (<int> IN (1, 3, <int>)) ; (<exact> NOT IN (1.5, 0, NULL)) ; (<text> IN ('A', 'ab', <text>)) ;
    (d IN ('2024-02-29', '2023-1-1')) ; ((i, e) IN ((1, 'a'), (0, 'b'))) ; (<string> LIKE 'a%') ; (<text> LIKE '%_b%') ;
    (<text> NOT LIKE <text>) ; (<text> LIKE 'a|%_' ESCAPE '|') ; (<text> REGEXP '^[a-c]+,?') ; (<test> AND <test>) ;
    (<test> OR <test>) ; (<test> XOR <test>) ; (NOT <test>) ; (<number> IS TRUE) ; (<test> IS NOT FALSE) ;
    JSON_CONTAINS(j, '1') ; JSON_CONTAINS_PATH(j, 'one', '$.a.b', '$[0][0]')`,
  ],
  result: [
    "<test>",
    `<int> ; <int> ; <exact> ; (<int> / <exact>) ; (n / <int> * 3) ; (<double> + 0e0) ; <text> ; <text> ; <bytes> ; <date> ; <time> ; <test> ;
    <test> ; JSON_UNQUOTE(JSON_EXTRACT(j, '$.a')) ; JSON_SET(j, '$.a', <small> + 0) ; JSON_ARRAY(<text>, i) ; JSON_TYPE(j)`,
  ],
};

function generate(chance: Chance, sort: string, depth: number, leftOut: readonly string[]): string {
  const choices =
    grammar[sort]![depth <= 0 || (sort !== "result" && chance.percent(30)) || /unit|comparison/.test(sort) ? 0 : 1];
  const form = chance.pick(
    choices
      .split(";")
      .map((each) => each.trim())
      .filter((each) => !leftOut.includes(each)),
  );
  return form.replace(/<([a-z]+)>/g, (_, inner: string) => generate(chance, inner, depth - 1, leftOut));
}

export async function evaluateExpressions(pair: Pair, chance: Chance, count: number): Promise<void> {
  const definitions = Object.entries(columns).map(([name, [type]]) => `${name} ${type}`);
  await pair.run(`CREATE TABLE operands (id INT PRIMARY KEY, ${definitions.join(", ")})`);
  const cells = () =>
    Object.values(columns).map(([, literals]) => (chance.percent(8) ? "NULL" : chance.pick(literals.split(", "))));
  await pair.run(
    `INSERT INTO operands VALUES ${chance.times(10, 10, (id) => `(${id}, ${cells().join(", ")})`).join(", ")}`,
  );
  const leftOut = pair.reference === "MySQL" ? unlikeMysql : [];
  for (let done = 0; done < count; done++) {
    await pair.run(
      `SELECT id, ${generate(chance, "result", chance.between(2, 4), leftOut)} FROM operands ORDER BY id`,
      {
        normalize: withoutNegativeZero,
      },
    );
  }
}
