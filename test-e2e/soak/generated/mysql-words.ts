import { hex, moment, texts, type Vocabulary, word } from "./vocabulary.js";

export const mysqlWords: Vocabulary = {
  quote: (name) => `\`${name.replaceAll("`", "``")}\``,
  valueTypes: [
    {
      type: "int",
      values: ["0", "-1", "2147483647", "-2147483648"],
      becomes: ["bigint", "decimal(12,2)", "varchar(12)", "double", "int unsigned"],
    },
    { type: "bigint unsigned", values: ["0", "18446744073709551615"], becomes: ["decimal(20,0)", "char(20)"] },
    {
      type: "decimal(12,4)",
      values: ["0", "1.005", "-0.0049", "99999.9999"],
      becomes: ["decimal(10,2)", "decimal(20,6)", "double", "int", "decimal(6,2)"],
    },
    { type: "float", values: ["0.1", "1e-30", "16777217", "-3.4e38"], becomes: ["double"] },
    {
      type: "varchar(20)",
      values: texts,
      becomes: ["varchar(12)", "varchar(300)", "char(24)", "varbinary(90)", "varchar(21) CHARSET latin1", "varchar(3)"],
    },
    {
      type: "varchar(20) CHARSET latin1",
      values: ["'Zoë'", "'ÿ€'", "''", "'A '"],
      becomes: ["varchar(24) CHARSET utf8mb4", "varchar(22) CHARSET utf16"],
    },
    {
      type: "text",
      values: ["repeat(md5('page'), 400)", "''", "'1'"],
      becomes: ["mediumtext", "longblob"],
      isUnindexable: true,
    },
    {
      type: "datetime(6)",
      values: ["'2024-03-31 02:30:00.5'", "'1971-01-01'", "'1999-12-31 23:59:59.999999'"],
      becomes: ["datetime", "datetime(2)", "timestamp(6) NULL", "varchar(30)"],
    },
    {
      type: "json",
      values: [`'{"b": 1, "a": 2}'`, "'null'", "'[1.10, 1e2]'", `'"é"'`],
      becomes: ["mediumtext"],
      isUnindexable: true,
    },
    {
      type: "enum('b','a','2')",
      values: ["'a'", "'b'", "'2'"],
      becomes: ["enum('2','a','long','b')", "varchar(5)", "set('a','b','2')", "enum('a','b','other')"],
    },
    { type: "varbinary(8)", values: ["''", "X'00'", "X'ff5c2700'"], becomes: ["binary(9)", "varbinary(300)"] },
    { type: "bit(9)", values: ["b'0'", "b'100000001'"], becomes: ["bit(17)", "int"] },
  ],
  keyTypes: [
    { type: "int", valueOf: (slot) => `'${slot * 7 - 70}'`, becomes: ["bigint", "decimal(12,0)", "varchar(12)"] },
    { type: "bigint", valueOf: (slot) => `${2n ** 62n + BigInt(slot)}`, becomes: ["bigint unsigned", "int"] },
    {
      type: "varchar(20)",
      valueOf: (slot) => `'${word(slot)}'`,
      respelt: (slot) => `'${word(slot).replace(/[a-zé]/g, (letter) => letter.toUpperCase())}'`,
      becomes: ["varchar(12)", "varchar(24) COLLATE utf8mb4_bin"],
    },
    {
      type: "varchar(20) CHARSET latin1",
      valueOf: (slot) => `'${word(slot)}'`,
      becomes: ["varchar(24) CHARSET utf8mb4"],
    },
    { type: "decimal(8,2)", valueOf: (slot) => `${slot - 20}.25`, becomes: ["decimal(12,4)"] },
    { type: "datetime(6)", valueOf: moment, becomes: [] },
    { type: "varbinary(8)", valueOf: (slot) => `X'${hex(slot)}'`, becomes: ["varbinary(300)"] },
  ],
  counted: ["AUTO_INCREMENT"],
  retype: (column, type, rest = "") => `MODIFY ${column} ${type} ${rest}`,
  requireValue: (column, type) => `MODIFY ${column} ${type} NOT NULL`,
  upsert: (_, columns) => `ON DUPLICATE KEY UPDATE ${columns.map((one) => `${one} = VALUES(${one})`).join(", ")}`,
  triggers: (table) => [
    `CREATE TRIGGER touch BEFORE UPDATE ON ${table} FOR EACH ROW SET NEW.touched = OLD.touched + 1`,
    ...Object.entries({ INSERT: "NEW", UPDATE: "NEW", DELETE: "OLD" }).map(
      ([event, row]) =>
        `CREATE TRIGGER \`on ${event}\` AFTER ${event} ON ${table} FOR EACH ROW INSERT INTO audit VALUES ('${event}', ${row}.token)`,
    ),
  ],
  extras: (table) => [
    `CREATE INDEX descending ON ${table} (tally DESC, touched) COMMENT 'it''s'`,
    `ALTER TABLE ${table} COMMENT 'a \\\\ b'`,
  ],
  clauses: ["ADD `stored` bigint AS (touched + 1) STORED", "ADD leader int DEFAULT 3 FIRST", "FORCE"],
  hasAtomicFiles: false,
};
