// Each case has a schema, a change, the way that it must take, and the n-th write of a client of the old schema.
export interface Case {
  readonly name: string;
  readonly schema: string;
  readonly sql: string;
  /** Of each statement that does anything. MariaDB's follows where it differs. */
  readonly ways: string | readonly [mysql: string, mariadb: string];
  readonly write: (n: number) => string;
  readonly allow?: readonly string[];
}

/** Gives the numbers from 1 to `count` as `n`, with no statement whose use of AUTO_INCREMENT the server may choose. */
export const numbers = (count = 250) =>
  `(WITH RECURSIVE d (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM d WHERE n < 499)
    SELECT a.n + 500 * b.n + 1 AS n FROM d a, d b WHERE b.n <= ${Math.floor(count / 500)} AND a.n + 500 * b.n < ${count}) numbers`;

export const plain = `CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, k int, c varchar(20), KEY (k));
  INSERT INTO t SELECT n, n % 7, CONCAT('row ', n) FROM ${numbers()};`;

const rotate =
  (...writes: ((n: number) => string)[]) =>
  (n: number) =>
    writes[n % writes.length](n);

export const writePlain = rotate(
  (n) => `INSERT INTO t (id, k, c) VALUES (${1000 + n}, ${n}, 'new ${n}')`,
  (n) => `UPDATE t SET k = k + 100, c = CONCAT('set ', id) WHERE id IN (${n}, ${240 - n})`,
  (n) => `DELETE FROM t WHERE id = ${100 + n}`,
  (n) => `UPDATE t SET id = -id WHERE id = ${50 + n}`,
);

export const family = `CREATE TABLE g (id int PRIMARY KEY);
  CREATE TABLE p (id int PRIMARY KEY, g int, note int, FOREIGN KEY (g) REFERENCES g (id) ON DELETE CASCADE);
  CREATE TABLE q (id int PRIMARY KEY);
  CREATE TABLE t (id int PRIMARY KEY, p int, q int, r int, k int, KEY (k),
    FOREIGN KEY (p) REFERENCES p (id) ON DELETE CASCADE ON UPDATE CASCADE,
    CONSTRAINT to_q FOREIGN KEY (q) REFERENCES q (id) ON DELETE SET NULL, CONSTRAINT to_r FOREIGN KEY (r) REFERENCES q (id));
  CREATE TABLE c (id int PRIMARY KEY, t int, u int, FOREIGN KEY (t) REFERENCES t (id) ON DELETE CASCADE, KEY (u));
  INSERT INTO g SELECT n FROM ${numbers()}; INSERT INTO p SELECT id, id, 0 FROM g; INSERT INTO q SELECT id FROM g;
  INSERT INTO t SELECT id, id, id, 250, 0 FROM g; INSERT INTO c SELECT id, id, 0 FROM g;`;

export const writeFamily = rotate(
  (n) => `DELETE FROM g WHERE id = ${n}`,
  (n) => `DELETE FROM q WHERE id = ${n}`,
  (n) => `UPDATE p SET id = -id WHERE id = ${n}`,
  (n) => `REPLACE INTO p VALUES (${n}, ${n}, 1)`,
  (n) => `INSERT INTO t VALUES (${1000 + n}, 250, 250, 250, ${n}); INSERT INTO c VALUES (${1000 + n}, ${1000 + n}, 0)`,
  (n) => `DELETE FROM t WHERE id = ${n}`,
);

export const audited = `CREATE TABLE audit (what varchar(40), id int);
  CREATE TRIGGER second BEFORE UPDATE ON t FOR EACH ROW SET NEW.k = NEW.k * 2;
  CREATE TRIGGER first BEFORE UPDATE ON t FOR EACH ROW PRECEDES second SET NEW.k = NEW.k + 1;
  SET sql_mode = 'ANSI_QUOTES';
  CREATE TRIGGER "gone" AFTER DELETE ON t FOR EACH ROW INSERT INTO "audit" VALUES ('it''s gone \\\\ é', OLD.id);
  DELIMITER //
  CREATE TRIGGER came AFTER INSERT ON t FOR EACH ROW whole: BEGIN
    INSERT INTO audit VALUES ('came', NEW.id); -- once
  END whole //
  DELIMITER ;
  `;

export const cases: Case[] = [
  {
    name: "a new column",
    schema: plain,
    sql: "ALTER TABLE t ADD d int DEFAULT 7 -- note",
    ways: "instant",
    write: writePlain,
  },
  {
    name: "a wider VARCHAR",
    schema: plain,
    sql: "ALTER TABLE t MODIFY c varchar(30)",
    ways: ["in place", "instant"],
    write: writePlain,
  },
  {
    name: "indexes",
    schema: plain,
    sql: "CREATE UNIQUE INDEX u ON t (c) ALGORITHM=INPLACE LOCK=NONE; DROP INDEX k ON t",
    ways: "index, in place",
    write: writePlain,
  },
  {
    name: "a table and its neighbours with names as short as aliases",
    schema: `CREATE TABLE s (id int PRIMARY KEY); INSERT INTO s VALUES (1);
      CREATE TABLE n (id int PRIMARY KEY, s int, k int, FOREIGN KEY (s) REFERENCES s (id));
      CREATE TABLE x (n int, FOREIGN KEY (n) REFERENCES n (id)); INSERT INTO n VALUES (0, 1, 0)`,
    sql: "ALTER TABLE n MODIFY k bigint",
    ways: "copy",
    write: (n) => `INSERT INTO n VALUES (${n}, 1, ${n})`,
  },
  {
    name: "a wider key, whose counter is ahead, with a row 0",
    schema: `${plain} SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'; INSERT INTO t (id) VALUES (0), (5000); DELETE FROM t WHERE id = 5000`,
    sql: "ALTER TABLE t MODIFY id bigint AUTO_INCREMENT",
    ways: "copy",
    write: writePlain,
  },
  {
    name: "a counter whose index is not the key",
    schema: `CREATE TABLE t (id int PRIMARY KEY, n int AUTO_INCREMENT, k int, KEY (n), KEY (k)); INSERT INTO t VALUES (1, 5, 0), (2, 9, 0)`,
    sql: "ALTER TABLE t MODIFY k bigint",
    ways: "copy",
    write: (n) => `INSERT INTO t (id) VALUES (${10 + n})`,
  },
  {
    name: "renamed, swapped, dropped and re-added columns",
    schema: `CREATE TABLE t (id int PRIMARY KEY, a int, b int, c int, d int); INSERT INTO t SELECT n, 1000 + n, 2000 + n, 3000 + n, 4000 + n FROM ${numbers()}`,
    sql: "ALTER TABLE t CHANGE A b bigint, RENAME COLUMN b TO a, DROP c, ADD c int DEFAULT 9, CHANGE d `e``f` int FIRST, CHANGE id `key` bigint",
    ways: "copy",
    write: (n) => `UPDATE t SET a = -a, d = ${n} WHERE id = ${n}`,
  },
  {
    name: "generated, invisible and new NOT NULL columns, and zero dates",
    schema: `SET sql_mode = ''; CREATE TABLE t (id int PRIMARY KEY, k int, v int AS (k + 1), s int AS (k + 2) STORED, h int INVISIBLE, d date);
      INSERT INTO t (id, k, h, d) SELECT n, n, -n, '0000-00-00' FROM ${numbers()}`,
    sql: `SET sql_mode = 'STRICT_ALL_TABLES'; ALTER TABLE t MODIFY k bigint, MODIFY s int, ADD w int AS (k * 2) STORED, ADD n int NOT NULL,
      ADD e enum('x', 'y') NOT NULL, ADD z text NOT NULL, ADD at datetime NOT NULL`,
    ways: "copy",
    write: (n) => `UPDATE t SET k = k + 500, h = ${n} WHERE id = ${n}`,
  },
  {
    name: "a composite key of bytes, time, a decimal and 64 bits",
    schema: `CREATE TABLE t (b binary(3), at timestamp(6) NOT NULL DEFAULT '2020-01-01', d decimal(30, 4), u bigint unsigned, f bit(9), k int, PRIMARY KEY (b, at, d, u, f));
      INSERT INTO t SELECT UNHEX(HEX(n % 3 * 92)), '2020-10-25 00:30:00.000001' + INTERVAL n % 2 HOUR, 12345678901234567890.1234 + n % 5, 18446744073709551615 - n, n, n FROM ${numbers()}`,
    sql: "ALTER TABLE t MODIFY k bigint",
    ways: "copy",
    write: rotate(
      (n) => `UPDATE t SET u = u - 1000 WHERE k = ${n}`,
      (n) => `DELETE FROM t WHERE k = ${n}`,
    ),
  },
  {
    name: "another character set and collation for the key, under an awkward name",
    schema: `CREATE TABLE \`é-t\`\`\` (id varchar(10) PRIMARY KEY, e enum('a,b', 'c'), c text) CHARSET latin1 COLLATE latin1_bin;
      INSERT INTO \`é-t\`\`\` SELECT CONCAT(ELT(1 + n % 3, 'a', 'B', 'é'), n), 1 + n % 2, 'ÿ' FROM ${numbers()}`,
    sql: "ALTER TABLE `é-t``` CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci",
    ways: "copy",
    write: (n) => `UPDATE \`é-t\`\`\` SET id = UPPER(id), c = 'ß' WHERE id = 'a${3 * n}'`,
  },
  {
    name: "a new primary key, and a unique key in the place of none",
    schema: `CREATE TABLE t (id int PRIMARY KEY, k int NOT NULL); INSERT INTO t SELECT n, -n FROM ${numbers()};
      CREATE TABLE u (k int NOT NULL UNIQUE, c int); INSERT INTO u SELECT * FROM t`,
    sql: "ALTER TABLE t DROP PRIMARY KEY, ADD PRIMARY KEY (k); ALTER TABLE u MODIFY k varchar(9) NOT NULL",
    ways: "copy, copy",
    write: (n) => `UPDATE t SET k = ${n} WHERE id = ${n}; DELETE FROM u WHERE k = ${n}`,
  },
  {
    name: "conversions that round, relabel or depend on the zone",
    schema: `CREATE TABLE t (id int PRIMARY KEY, d decimal(9, 3), f double, e enum('a', 'b'), at datetime(1), ts timestamp NULL, j text);
      INSERT INTO t SELECT n, n / 7, n / 7e0, 1 + n % 2, '2020-01-01 23:59:59.9', '2020-06-01', '{"a":  1}' FROM ${numbers()}`,
    sql: `SET time_zone = '+05:30'; ALTER TABLE t MODIFY d decimal(9, 1), MODIFY f float, MODIFY e enum('c', 'b', 'a'),
      MODIFY at timestamp NULL, MODIFY ts datetime, MODIFY j json`,
    ways: "copy",
    write: (n) => `UPDATE t SET d = ${n}.55, ts = '2021-01-01' WHERE id = ${n}`,
  },
  {
    name: "partitions",
    schema: `${plain} ALTER TABLE t PARTITION BY RANGE (id) (PARTITION a VALUES LESS THAN (0), PARTITION b VALUES LESS THAN (200), PARTITION c VALUES LESS THAN (5000))`,
    sql: `ALTER TABLE t MODIFY k bigint; ALTER TABLE t ADD PARTITION (PARTITION d VALUES LESS THAN (9000)); ALTER TABLE t DROP PARTITION a, c;
      ALTER TABLE t REMOVE PARTITIONING`,
    ways: ["copy, in place, in place, copy", "copy, as written, as written, copy"],
    write: writePlain,
  },
  {
    name: "the user's triggers",
    schema: `${plain}\n${audited}`,
    sql: "ALTER TABLE t MODIFY k bigint",
    ways: "copy",
    write: writePlain,
  },
  {
    name: "checks, named and not",
    schema: `${plain} ALTER TABLE t ADD CONSTRAINT sane CHECK (k >= 0), ADD CHECK (c <> 'x'), COMMENT 'it''s'`,
    sql: "ALTER TABLE t ADD CONSTRAINT small CHECK (k < 100000)",
    ways: "copy",
    write: writePlain,
  },
  {
    name: "a table between cascades",
    schema: family,
    sql: "ALTER TABLE t MODIFY k bigint",
    ways: "copy",
    write: writeFamily,
  },
  {
    name: "a table that refers to itself",
    schema: `${plain} ALTER TABLE t ADD boss int, ADD FOREIGN KEY (boss) REFERENCES t (id); UPDATE t SET boss = 250`,
    sql: "ALTER TABLE t MODIFY k bigint",
    ways: "copy",
    write: writePlain,
  },
  {
    name: "new foreign keys",
    schema: `${plain} CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p SELECT n - 1 FROM ${numbers(999)}; ALTER TABLE t ADD j int; UPDATE t SET j = id`,
    sql: `ALTER TABLE t ADD FOREIGN KEY (k) REFERENCES p (id) ON DELETE RESTRICT ON UPDATE CASCADE; ALTER TABLE t ADD CONSTRAINT to_j FOREIGN KEY (j) REFERENCES p (id);
      ALTER TABLE t ADD m int DEFAULT 3, ADD CONSTRAINT to_m FOREIGN KEY (m) REFERENCES p (id); ALTER TABLE t DROP FOREIGN KEY to_j`,
    ways: ["look in place, look index, copy, in place", "look instant, look index, copy, instant"],
    write: writePlain,
  },
  {
    name: "a table with no key, which the server can rebuild online",
    schema: `CREATE TABLE t (id int, k int); INSERT INTO t SELECT n, n FROM ${numbers()}`,
    sql: "ALTER TABLE t ADD PRIMARY KEY (id)",
    ways: "rebuild",
    write: (n) => `DELETE FROM t WHERE id = ${n}`,
  },
  {
    name: "batches",
    schema: `${plain} CREATE TABLE o (k int PRIMARY KEY, x int); INSERT INTO o VALUES (1, 10), (2, 20); CREATE TABLE w (id int)`,
    sql: "SET @by = 1000; UPDATE t a JOIN o ON o.k = a.k SET a.k = a.k + x + @by; DELETE FROM t WHERE k = 3 OR k = 4; DELETE t FROM t JOIN o USING (k)",
    ways: "batches, batches, batches",
    write: (n) => `INSERT INTO w VALUES (${n})`,
    allow: ["Staged"],
  },
  {
    name: "a file with a routine, version comments, variables, PREPARE and a transaction",
    schema: plain,
    sql: `/*!40101 SET @mode = @@sql_mode, sql_mode = 'ANSI_QUOTES' */; /*!999999 DROP TABLE t */; /*M!999999 DROP TABLE t */;
      SET @real = 0.1e0 + 0.2e0, @exact = 1.10, @bytes = X'00ff', @text = _latin1 X'e9' COLLATE latin1_bin;
      CREATE TABLE "kept" (id int AUTO_INCREMENT PRIMARY KEY, c varchar(200));
      SET sql_mode = @mode;
      DELIMITER $$
      CREATE PROCEDURE keep(c text) BEGIN INSERT INTO kept (c) VALUES (c); SELECT 'kept;'; END$$
      DELIMITER ;
      CALL keep(CONCAT_WS(' ', @real, @exact, HEX(@bytes), HEX(@text), COLLATION(@text)));
      START TRANSACTION; INSERT INTO kept (c) VALUES ('one'); SAVEPOINT s; DELETE FROM kept; ROLLBACK TO s; COMMIT;
      INSERT INTO kept (c) VALUES (LAST_INSERT_ID());
      CREATE TEMPORARY TABLE few SELECT c FROM t WHERE id = 250; INSERT INTO kept (c) VALUES ((SELECT c FROM few)); DROP TEMPORARY TABLE few;
      LOCK TABLES kept WRITE; /*!40000 ALTER TABLE kept DISABLE KEYS */; INSERT INTO kept VALUES (90, 'locked'); UNLOCK TABLES;
      PREPARE put FROM 'INSERT INTO kept (c) VALUES (?)'; EXECUTE put USING @exact; DEALLOCATE PREPARE put;
      SELECT count(*) INTO @has FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND COLUMN_NAME = 'k';
      SET @sql = IF(@has, 'ALTER TABLE t MODIFY k bigint', 'DO 0'); PREPARE once FROM @sql; EXECUTE once;
      RENAME TABLE kept TO held; CREATE VIEW v AS SELECT c FROM held`,
    ways: "as written, as written, as written, as written, as written, as written, as written, as written, as written, copy, as written, as written",
    write: writePlain,
  },
];
