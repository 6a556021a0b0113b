import { beforeEach, describe, expect, test } from "@jest/globals";
import { useDatabase } from "../testing/database.js";
import { informationTableNames } from "./information-schema.js";

const db = useDatabase();

beforeEach(() =>
  db.sql.run(
    `CREATE TABLE Orders (
      id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
      sku VARCHAR(20) COLLATE utf8mb4_bin NOT NULL DEFAULT 'none' COMMENT 'as printed',
      price DECIMAL(8,2) DEFAULT 1.5,
      flags BIT(2) DEFAULT 2,
      seen TIMESTAMP(3) DEFAULT CURRENT_TIMESTAMP(3) ON UPDATE CURRENT_TIMESTAMP(3),
      KEY by_price (price DESC, sku(4)) COMMENT 'for reports' INVISIBLE,
      UNIQUE KEY sku (sku),
      CONSTRAINT positive CHECK (price > 0)
    ) COMMENT 'what was sold'`,
    "CREATE TABLE notes (code INT NOT NULL UNIQUE, kind ENUM('a','long'))",
    "INSERT INTO orders (sku) VALUES ('a'), ('b')",
  ),
);

describe("SHOW", () => {
  test.each([
    ["SHOW DATABASES", "Database", ["information_schema", "shop"]],
    ["SHOW DATABASES LIKE 's%'", "Database (s%)", ["shop"]],
    ["SHOW TABLES", "Tables_in_shop", ["Orders", "notes"]],
    ["SHOW TABLES FROM SHOP LIKE 'or_ers'", "Tables_in_shop (or_ers)", ["Orders"]],
    ["SHOW FULL TABLES WHERE Tables_in_shop <> 'orders'", "Tables_in_shop,Table_type", ["notes|BASE TABLE"]],
    [
      "SHOW TABLES FROM information_schema LIKE 'col%ns'",
      "Tables_in_information_schema (col%ns)",
      ["COLLATIONS", "COLUMNS"],
    ],
    [
      "DESCRIBE orders",
      "Field,Type,Null,Key,Default,Extra",
      [
        "id|bigint unsigned|NO|PRI|NULL|auto_increment",
        "sku|varchar(20)|NO|UNI|none|",
        "price|decimal(8,2)|YES|MUL|1.50|",
        "flags|bit(2)|YES||b'10'|",
        "seen|timestamp(3)|YES||CURRENT_TIMESTAMP(3)|DEFAULT_GENERATED on update CURRENT_TIMESTAMP(3)",
      ],
    ],
    ["SHOW COLUMNS FROM notes WHERE `Key` = 'PRI'", "Field,Type,Null,Key,Default,Extra", ["code|int|NO|PRI|NULL|"]],
    [
      "SHOW FULL FIELDS FROM orders LIKE 'sku'",
      "Field,Type,Collation,Null,Key,Default,Extra,Privileges,Comment",
      ["sku|varchar(20)|utf8mb4_bin|NO|UNI|none||select,insert,update,references|as printed"],
    ],
    [
      "SHOW INDEX FROM orders",
      "Table,Non_unique,Key_name,Seq_in_index,Column_name,Collation,Cardinality,Sub_part,Packed,Null,Index_type,Comment,Index_comment,Visible,Expression",
      [
        "Orders|0|PRIMARY|1|id|A|NULL|NULL|NULL||BTREE|||YES|NULL",
        "Orders|0|sku|1|sku|A|NULL|NULL|NULL||BTREE|||YES|NULL",
        "Orders|1|by_price|1|price|D|NULL|NULL|NULL|YES|BTREE||for reports|NO|NULL",
        "Orders|1|by_price|2|sku|A|NULL|4|NULL||BTREE||for reports|NO|NULL",
      ],
    ],
    [
      "SHOW CHARACTER SET LIKE 'utf8mb4'",
      "Charset,Description,Default collation,Maxlen",
      ["utf8mb4|UTF-8 Unicode|utf8mb4_0900_ai_ci|4"],
    ],
    [
      "SHOW COLLATION WHERE Id = 46",
      "Collation,Charset,Id,Default,Compiled,Sortlen,Pad_attribute",
      ["utf8mb4_bin|utf8mb4|46||Yes|1|PAD SPACE"],
    ],
  ])("%s", async (statement, headings, rows) => {
    expect((await db.sql.table(statement)).columns.map(({ name }) => name).join()).toBe(headings);
    expect(await db.sql.rows(statement)).toEqual(rows);
  });

  test("what cannot exist here is an empty list", async () => {
    for (const subject of ["TRIGGERS LIKE 'orders'", "EVENTS", "PLUGINS", "FUNCTION STATUS WHERE Db = 'shop'"]) {
      expect(await db.sql.rows(`SHOW ${subject}`)).toEqual([]);
    }
  });

  test("TABLE STATUS asks the store only about the tables that it lists", async () => {
    const requests = await db.requestsOf(async () => {
      expect(await db.sql.records("SHOW TABLE STATUS LIKE 'orders'")).toMatchObject([
        { Name: "Orders", Engine: "InnoDB", Rows: "2", Auto_increment: "3", Comment: "what was sold" },
      ]);
    });
    expect(requests.reads).toBe(2);
  });

  test("CREATE TABLE and CREATE DATABASE make the same thing again, counter included", async () => {
    const { sql } = db;
    await sql.run("ALTER DATABASE shop COLLATE latin1_bin");
    const texts = async () => [
      (await sql.records("SHOW CREATE DATABASE shop"))[0]!["Create Database"]!,
      (await sql.records("SHOW CREATE TABLE orders"))[0]!["Create Table"]!,
    ];
    const [database, table] = await texts();
    await sql.run("DROP DATABASE shop", database!, "USE shop", table!);
    expect(await texts()).toEqual([expect.stringContaining("latin1_bin"), table]);
    expect((await sql.run("INSERT INTO orders VALUES ()")).lastInsertId).toBe(3n);
  });

  test.each([
    ["SHOW TABLES FROM nope", "1049 Unknown database 'nope'"],
    ["SHOW CREATE TABLE nope", "1146 Table 'shop.nope' doesn't exist"],
    ["SHOW TABLES WHERE name = 1", "1054 Unknown column 'name' in 'where clause'"],
    ["SELECT * FROM information_schema.nope", "1109 Unknown table 'nope' in information_schema"],
  ])("%s fails", async (statement, error) => {
    expect(await db.sql.error(statement)).toBe(error);
  });
});

describe("information_schema", () => {
  test.each([
    ["schema_name, default_character_set_name FROM schemata WHERE schema_name = 'shop'", "shop|utf8mb4"],
    ["t.table_name, table_rows, auto_increment FROM tables t ORDER BY 1", "notes|0|NULL Orders|2|3"],
    ["table_name, COUNT(*) FROM columns WHERE table_schema = 'shop' GROUP BY table_name", "notes|2 Orders|5"],
    ["COUNT(*) FROM columns WHERE table_name = 'notes' OR column_name = 'id'", "3"],
    [
      "data_type, character_maximum_length, character_octet_length, numeric_precision, numeric_scale FROM columns WHERE column_name IN ('sku', 'price', 'kind')",
      "varchar|20|80|NULL|NULL decimal|NULL|NULL|8|2 enum|4|16|NULL|NULL",
    ],
    ["DISTINCT index_name FROM statistics WHERE table_name = 'orders' AND NOT non_unique", "PRIMARY sku"],
    ["constraint_name, column_name FROM key_column_usage WHERE table_name = 'orders'", "PRIMARY|id sku|sku"],
    ["constraint_type FROM table_constraints WHERE table_name = 'orders'", "PRIMARY KEY UNIQUE CHECK"],
    ["constraint_name, check_clause FROM check_constraints WHERE constraint_schema = 'shop'", "positive|price > 0"],
  ])("SELECT %s", async (query, rows) => {
    await db.sql.run("USE INFORMATION_SCHEMA");
    expect((await db.sql.rows(`SELECT ${query}`)).join(" ")).toBe(rows);
  });

  test("every table can be read and described", async () => {
    for (const name of informationTableNames) {
      const { columns } = await db.sql.table(`SELECT * FROM information_schema.${name}`);
      const described = await db.sql.records(`DESCRIBE information_schema.${name}`);
      expect(described.map(({ Field }) => Field)).toEqual(columns.map((column) => column.name));
    }
  });

  test("a question on names alone asks the store nothing", async () => {
    const query = "SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE()";
    expect((await db.requestsOf(() => db.sql.rows(query))).reads).toBe(0);
  });
});

test.each([
  ["SELECT WORD, RESERVED FROM information_schema.KEYWORDS WHERE WORD IN ('LIMIT', 'DATE')", ["DATE|0", "LIMIT|1"]],
  [
    `SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_NAME COLLATE utf8mb3_general_ci = 'NOTES'
       AND TABLE_NAME COLLATE utf8mb4_bin = 'notes'`,
    ["notes"],
  ],
  [
    `SELECT COLUMN_NAME, JSON_EXTRACT(HISTOGRAM, '$."number-of-buckets-specified"')
       FROM information_schema.COLUMN_STATISTICS WHERE SCHEMA_NAME = 'shop' AND TABLE_NAME = 'notes';`,
    [],
  ],
])("answers what drivers and mysqldump 8 ask: %s", async (sql, rows) => {
  expect(await db.sql.rows(sql)).toEqual(rows);
});
