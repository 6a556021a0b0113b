// Changes that must leave a database as psql leaves its twin. `write` gives the nth write of a client meanwhile.
const plain = `CREATE TABLE t (id int PRIMARY KEY, n int, s text); INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;`;
const writeT = (n) =>
  `UPDATE t SET id = -id WHERE id = ${n}; DELETE FROM t WHERE id = ${100 + n}; INSERT INTO t (id, n, s) VALUES (${1000 + n}, ${1000 + n}, '${n}')`;

const parent = "CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p SELECT generate_series(1, 2000);";
const partitioned = `CREATE TABLE t (id int PRIMARY KEY, n int, s text) PARTITION BY RANGE (id);
  CREATE TABLE t_low PARTITION OF t FOR VALUES FROM (MINVALUE) TO (150);
  CREATE TABLE t_high PARTITION OF t FOR VALUES FROM (150) TO (MAXVALUE) PARTITION BY HASH (id);
  CREATE TABLE "${"é".repeat(31)}" PARTITION OF t_high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
  CREATE TABLE t_odd PARTITION OF t_high FOR VALUES WITH (MODULUS 2, REMAINDER 1);
  INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;`;
/** Batches meet a row before or after a write, so these give the same either way. */
const writeBeside = (n) => `UPDATE t SET s = s || '!' WHERE id = ${n} * 7 % 300`;

const long = `"${"é".repeat(31)}x"`;
const odd = `"My ""Schema"""."it's; DROP %s $$ \\ ${"x".repeat(40)}"`;

export const cases = [
  {
    name: "an index",
    sql: "CREATE INDEX by_n ON t (n DESC, lower(s)) INCLUDE (id) WITH (fillfactor = 70) WHERE n > 3",
  },
  {
    name: "unnamed indexes",
    schema: `${plain} CREATE INDEX ON t (n)`,
    sql: "CREATE UNIQUE INDEX ON t (n); CREATE INDEX ON t (n);",
  },
  {
    name: "an index that says CONCURRENTLY",
    sql: "CREATE INDEX CONCURRENTLY IF NOT EXISTS by_n ON public.t (n) -- why",
  },
  {
    name: "a column",
    sql: "ALTER TABLE t ADD note text NOT NULL DEFAULT 'a;b'",
  },
  {
    name: "a column and its index",
    sql: "BEGIN; ALTER TABLE t ADD c int DEFAULT 7; CREATE INDEX by_c ON t (c); COMMENT ON INDEX by_c IS 'x'; COMMIT;",
  },
  {
    name: "an index under its old name",
    schema: `${plain} CREATE INDEX i ON t (n)`,
    sql: "DROP INDEX i; CREATE INDEX i ON t (s)",
  },
  {
    name: "a setting that holds only from its place on",
    sql: "INSERT INTO t VALUES (0, 0, 'a'::bytea); SET bytea_output = escape; INSERT INTO t VALUES (500, 0, 'a'::bytea)",
  },
  { name: "a wider key", schema: plain, write: writeT, sql: "ALTER TABLE t ALTER COLUMN id TYPE bigint" },
  {
    name: "an empty table",
    schema: "CREATE TABLE t (id int PRIMARY KEY)",
    write: () => "SELECT",
    sql: "ALTER TABLE t ALTER id TYPE bigint USING id::bigint",
  },
  {
    name: "several conversions, with USING and a generated column",
    sql: "ALTER TABLE t ALTER s TYPE varchar(9) USING (ARRAY[t.s, 'x,y'])[1] || n, ALTER n TYPE numeric(9, 2), ADD twice bigint GENERATED ALWAYS AS (id * 2) STORED",
  },
  {
    name: "a unique value that moves between rows",
    schema: `${plain} ALTER TABLE t ADD UNIQUE (n)`,
    write: (n) => `UPDATE t SET n = -${n} WHERE id = ${n}; UPDATE t SET n = ${n} WHERE id = ${301 - n}`,
    sql: "ALTER TABLE t ALTER id TYPE bigint",
  },
  {
    name: "a composite key of text and time, in a zone that the file sets",
    schema: `CREATE SCHEMA s; CREATE TABLE s.e (k text COLLATE "C", d date, at timestamp, PRIMARY KEY (d, k));
      INSERT INTO s.e SELECT 'it''s \\' || i, date '2020-01-01' + i % 7, '2020-06-01' FROM generate_series(1, 400) i`,
    write: (n) => `UPDATE s.e SET k = k || '!' WHERE k = 'it''s \\${n}'`,
    sql: "SET search_path = s; SET TIME ZONE 'Asia/Tokyo'; SET DateStyle = 'SQL, DMY'; ALTER TABLE e ALTER at TYPE timestamptz",
  },
  {
    name: "all that hangs on a table",
    schema: `
      CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (1);
      CREATE TABLE t (id serial, gone int, n int NOT NULL DEFAULT 0 CHECK (n >= 0), s text, r int4range, up int REFERENCES parent,
        serial_no int GENERATED ALWAYS AS IDENTITY (START 50 INCREMENT 3), twice int GENERATED ALWAYS AS (n * 2) STORED, boss int,
        CONSTRAINT "Key" PRIMARY KEY (id) WITH (fillfactor = 80), UNIQUE (s) DEFERRABLE, EXCLUDE USING gist (r WITH &&),
        FOREIGN KEY (boss) REFERENCES t) WITH (fillfactor = 90, toast.autovacuum_enabled = off);
      ALTER TABLE t DROP gone, ALTER s SET STORAGE EXTERNAL, ALTER s SET STATISTICS 7, ALTER n SET (n_distinct = 5);
      INSERT INTO t (n, s, up) SELECT i, i, 1 FROM generate_series(1, 300) i;
      ALTER TABLE t ADD CONSTRAINT late CHECK (n <> 299) NOT VALID, CLUSTER ON "Key", REPLICA IDENTITY USING INDEX "Key";
      CREATE TABLE child (id int REFERENCES t ON DELETE CASCADE); INSERT INTO child SELECT id FROM t;
      CREATE TABLE audit (id bigint);
      CREATE FUNCTION audited() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (NEW.id); RETURN NEW; END';
      CREATE TRIGGER zz AFTER INSERT OR UPDATE OF n ON t FOR EACH ROW EXECUTE FUNCTION audited();
      CREATE TRIGGER off BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION audited(); ALTER TABLE t DISABLE TRIGGER off;
      COMMENT ON TABLE t IS 'it''s \\'; COMMENT ON COLUMN t.id IS 'c'; COMMENT ON INDEX "Key" IS 'i'; COMMENT ON TRIGGER zz ON t IS 't';
      COMMENT ON CONSTRAINT late ON t IS 'k'; COMMENT ON CONSTRAINT child_id_fkey ON child IS 'f'; COMMENT ON SEQUENCE t_serial_no_seq IS 's';
      GRANT SELECT ON t TO PUBLIC; GRANT UPDATE (n) ON t TO pg_monitor WITH GRANT OPTION; GRANT USAGE ON t_serial_no_seq TO pg_monitor;
      ALTER DEFAULT PRIVILEGES GRANT DELETE ON TABLES TO pg_monitor;`,
    write: (n) =>
      `INSERT INTO t (n) VALUES (${n}); UPDATE t SET n = n + 1 WHERE id = ${n}; DELETE FROM t WHERE id = ${100 + n}`,
    sql: "ALTER TABLE t ALTER id TYPE bigint, ALTER serial_no TYPE bigint",
  },
  {
    name: "awkward names",
    schema: `CREATE SCHEMA "My ""Schema"""; CREATE TABLE ${odd} (${long} int PRIMARY KEY, "select" int, "__proto__" int);
      INSERT INTO ${odd} SELECT i, i, i FROM generate_series(1, 300) i; CREATE INDEX "a ON b" ON ${odd} ("select")`,
    write: (n) => `UPDATE ${odd} SET "select" = 0 WHERE ${long} = ${n}`,
    sql: `/* é */ ALTER TABLE ${odd} ALTER ${long} TYPE bigint, ALTER "__proto__" TYPE text USING 'n' || "__proto__"`,
  },
  {
    name: "an index with an awkward name",
    schema: `CREATE SCHEMA "My ""Schema"""; CREATE TABLE ${odd} (${long} int); INSERT INTO ${odd} VALUES (1)`,
    write: (n) => `INSERT INTO ${odd} VALUES (${n})`,
    sql: `/* é */ CREATE INDEX ${long} ON ${odd} (${long})`,
  },
  {
    name: "an index on partitions",
    schema: `${partitioned} CREATE INDEX ON t_low (s)`,
    sql: "CREATE INDEX by_s ON t (s)",
  },
  {
    name: "an index that is dropped",
    schema: `${plain} CREATE INDEX i ON t (n)`,
    write: () => "SELECT",
    sql: "DROP INDEX CONCURRENTLY i",
  },
  {
    name: "indexes that are rebuilt",
    schema: `${plain} CREATE INDEX i ON t (n)`,
    sql: "REINDEX TABLE t; ALTER TABLE t ADD c int",
  },
  {
    name: "a partition that is detached",
    schema: partitioned,
    write: () => "SELECT",
    sql: "ALTER TABLE t DETACH PARTITION t_low CONCURRENTLY",
  },
  { name: "a vacuum between statements", sql: "ALTER TABLE t ADD c int; VACUUM ANALYZE t; ALTER TABLE t ADD d int" },

  {
    name: "constraints in one statement, under the server's names",
    schema: `${plain} ${parent} CREATE TABLE t_n_key (x int CONSTRAINT t_n_check CHECK (x > 0))`,
    sql: `ALTER TABLE t ADD UNIQUE (n) INCLUDE (s) WITH (fillfactor = 70) DEFERRABLE, ADD CHECK (n > 0), ADD CHECK (n < 9) NOT VALID,
      ALTER s SET NOT NULL, ALTER s SET DEFAULT 'a,b', ADD FOREIGN KEY (n) REFERENCES p`,
  },
  {
    name: "constraints inside a new column",
    schema: plain + parent,
    sql: `ALTER TABLE t ADD c int CONSTRAINT positive CHECK (c > 0) NOT NULL REFERENCES p DEFERRABLE INITIALLY DEFERRED DEFAULT 1,
      ADD d text UNIQUE COLLATE "C"`,
  },
  {
    name: "another primary key",
    sql: "ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (n, id)",
  },
  {
    name: "a constraint under its old name",
    schema: `${plain} ALTER TABLE t ADD CONSTRAINT k CHECK (n > 0), ADD CONSTRAINT u UNIQUE (n)`,
    sql: "ALTER TABLE t DROP CONSTRAINT k; ALTER TABLE t DROP CONSTRAINT u; ALTER TABLE t ADD CONSTRAINT k CHECK (n < 9999), ADD CONSTRAINT u UNIQUE (n, s)",
  },
  {
    name: "a foreign key that cascades, under its old name",
    schema: `${plain} ${parent} ALTER TABLE t ADD CONSTRAINT f FOREIGN KEY (n) REFERENCES p`,
    sql: "ALTER TABLE t DROP CONSTRAINT f; ALTER TABLE t ADD CONSTRAINT f FOREIGN KEY (n) REFERENCES p ON DELETE CASCADE",
  },
  {
    name: "a column with a foreign key to a new table",
    sql: `CREATE TABLE kinds (id int PRIMARY KEY); INSERT INTO kinds VALUES (1); ALTER TABLE t ADD kind int;
      ALTER TABLE t ADD FOREIGN KEY (kind) REFERENCES kinds ON UPDATE CASCADE; ALTER TABLE t RENAME CONSTRAINT t_kind_fkey TO kind`,
  },
  {
    name: "constraints that are validated by the file",
    schema: `${plain} ${parent} ALTER TABLE t ADD CONSTRAINT f FOREIGN KEY (n) REFERENCES p NOT VALID`,
    sql: `ALTER TABLE t VALIDATE CONSTRAINT f; ALTER TABLE t ADD CONSTRAINT k CHECK (s IS NOT NULL) NOT VALID;
      ALTER TABLE t VALIDATE CONSTRAINT k; ALTER TABLE t ALTER s SET NOT NULL; ALTER TABLE t DROP CONSTRAINT k`,
  },
  {
    name: "constraints on partitions",
    schema: partitioned,
    sql: "ALTER TABLE t ALTER n SET NOT NULL, ADD CHECK (n > 0)",
  },
  {
    name: "a longer varchar that has a check, and a new check in the user's words",
    schema: `${plain} ALTER TABLE t ALTER s TYPE varchar(9), ADD CONSTRAINT filled CHECK (s <> ''); COMMENT ON CONSTRAINT filled ON t IS 'k'`,
    sql: "ALTER TABLE t ALTER s TYPE varchar(99); ALTER TABLE t ADD state varchar(3) CHECK (state IN ('on', 'off'))",
  },
  {
    name: "an index and constraints on columns that are renamed first",
    schema: plain + parent,
    sql: `ALTER TABLE t RENAME n TO "Owner"; ALTER TABLE t RENAME s TO label; CREATE INDEX by_label ON t (lower(label)) WHERE "Owner" > 0;
      ALTER TABLE t ALTER label SET NOT NULL, ADD UNIQUE ("Owner"), ADD CHECK ("Owner" > 0), ADD FOREIGN KEY ("Owner") REFERENCES p ON DELETE CASCADE`,
  },
  {
    name: "an index on a table that is renamed first",
    sql: "ALTER TABLE t RENAME TO u; ALTER INDEX t_pkey RENAME TO u_pkey; CREATE INDEX fresh ON public.u (n); ALTER INDEX fresh RENAME TO by_n",
  },
  { name: "a named NOT NULL", since: 18, sql: "ALTER TABLE t ADD CONSTRAINT needed NOT NULL n" },
  { name: "a dropped column, and then a unique index", sql: "ALTER TABLE t DROP s; CREATE UNIQUE INDEX ON t (n)" },
  {
    name: "an index on a new column of a new type, through a new function",
    sql: `CREATE TYPE mood AS ENUM ('ok'); CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * $1';
      CREATE EXTENSION pg_trgm; ALTER TABLE t ADD m mood DEFAULT 'ok'; CREATE INDEX ON t (m, twice(n)); CREATE INDEX ON t USING gin (s gin_trgm_ops)`,
  },
  {
    name: "a new value of an enum, which is then used",
    schema: `${plain} CREATE TYPE mood AS ENUM ('ok')`,
    sql: "ALTER TYPE mood ADD VALUE 'sad'; ALTER TABLE t ADD m mood DEFAULT 'sad'",
  },

  {
    name: "views, policies, statistics and a publication",
    schema: `${plain} CREATE VIEW v WITH (security_barrier) AS SELECT n, s FROM t WHERE n > 0 WITH CHECK OPTION;
      CREATE VIEW w AS SELECT v.n, t.s FROM v JOIN t USING (n); GRANT SELECT ON v TO PUBLIC; COMMENT ON VIEW v IS 'v';
      ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY "Own" ON t AS RESTRICTIVE FOR UPDATE TO pg_monitor USING (n > 0) WITH CHECK (s <> '');
      COMMENT ON POLICY "Own" ON t IS 'p'; CREATE STATISTICS st (ndistinct) ON id, n FROM t; ALTER STATISTICS st SET STATISTICS 5;
      CREATE STATISTICS other ON n, lower(s) FROM t; ALTER STATISTICS other SET STATISTICS 6; COMMENT ON STATISTICS other IS 's';
      ALTER TABLE t ADD kind varchar CHECK (kind IN ('a', 'it''s')); CREATE INDEX ON t (n) WHERE kind NOT IN ('a', 'b');
      CREATE VIEW kinds AS SELECT n FROM t WHERE kind IN ('a', 'b'); CREATE INDEX lowered ON t (lower(s)); ALTER INDEX lowered ALTER 1 SET STATISTICS 9;
      CREATE PUBLICATION whole FOR TABLE t; CREATE PUBLICATION part FOR TABLE t (n, s) WHERE (n > 5) WITH (publish = insert)`,
    write: (n) => `${writeT(n)}; UPDATE v SET s = 'v' WHERE n = ${200 + n}`,
    sql: "ALTER TABLE t ALTER id TYPE bigint",
  },
  {
    name: "a view that is dropped, and made again",
    schema: `${plain} CREATE VIEW v AS TABLE t; CREATE VIEW w AS TABLE v`,
    sql: "DROP VIEW v CASCADE; COMMENT ON COLUMN t.n IS 'new'; ALTER TABLE t ALTER n TYPE bigint; CREATE VIEW v AS TABLE t",
  },
  {
    name: "Prisma's way of replacing an enum",
    schema: `CREATE TYPE "Role" AS ENUM ('A', 'B', 'GONE'); ${plain} ALTER TABLE t ADD role "Role" NOT NULL DEFAULT 'A';
      CREATE TABLE u (id int REFERENCES t ON DELETE CASCADE ON UPDATE CASCADE, role "Role", PRIMARY KEY (id, role)); INSERT INTO u SELECT id, 'B' FROM t`,
    sql: `BEGIN; CREATE TYPE "Role_new" AS ENUM ('B', 'A'); ALTER TABLE t ALTER COLUMN role DROP DEFAULT;
      ALTER TABLE t ALTER COLUMN role TYPE "Role_new" USING (role::text::"Role_new");
      ALTER TABLE u ALTER COLUMN role TYPE "Role_new" USING (role::text::"Role_new");
      ALTER TYPE "Role" RENAME TO "Role_old"; ALTER TYPE "Role_new" RENAME TO "Role"; DROP TYPE "Role_old";
      ALTER TABLE t ALTER COLUMN role SET DEFAULT 'B'; COMMIT;`,
  },
  {
    name: "statements that share one copy",
    schema: `${plain} ${parent} ALTER TABLE t ADD gone serial REFERENCES p; CREATE INDEX old ON t (s); CREATE STATISTICS st ON n, gone FROM t`,
    write: (n) => `UPDATE t SET id = -id WHERE id = ${n}; DELETE FROM t WHERE id = ${100 + n}`,
    sql: `DROP INDEX old; ALTER TABLE t RENAME s TO label; ALTER TABLE t ADD flag text NOT NULL DEFAULT 'x'; ALTER TABLE t ALTER flag DROP DEFAULT;
      ALTER TABLE t ALTER id TYPE bigint, DROP gone, ADD CHECK (n > 0); ALTER TABLE t ALTER n TYPE bigint, ADD FOREIGN KEY (n) REFERENCES p;
      CREATE UNIQUE INDEX old ON t (label); ALTER TABLE t ADD last int`,
  },
  {
    name: "a column that is replaced, and indexed",
    sql: "ALTER TABLE t DROP s, ADD s int NOT NULL DEFAULT 3; CREATE INDEX ON t (s)",
  },
  {
    name: "a volatile default",
    schema: `${plain} CREATE FUNCTION seven() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN 7; END'`,
    sql: "ALTER TABLE t ADD c int NOT NULL DEFAULT seven()",
  },
  { name: "an exclusion constraint", sql: "ALTER TABLE t ADD EXCLUDE USING gist (int4range(n, n + 1) WITH &&)" },
  {
    name: "a key of text that becomes a uuid, and a new primary key",
    schema: `CREATE TABLE t (id text NOT NULL UNIQUE, n int); INSERT INTO t SELECT md5(i::text)::uuid, i FROM generate_series(1, 300) i`,
    write: (n) => `UPDATE t SET id = md5(id)::uuid WHERE n = ${n}`,
    sql: "ALTER TABLE t DROP CONSTRAINT t_id_key, ALTER id TYPE uuid USING id::uuid, ADD PRIMARY KEY (n)",
  },
  {
    name: "a parent and its child",
    schema: `${parent} ${plain} ALTER TABLE t ADD FOREIGN KEY (n) REFERENCES p`,
    sql: "ALTER TABLE p ALTER id TYPE bigint; ALTER TABLE t ALTER n TYPE bigint",
  },

  {
    name: "a column that is added, filled and made NOT NULL",
    write: (n) =>
      `${writeT(n)}; UPDATE t SET s = 'new' WHERE id = ${200 + n}; UPDATE t SET id = -id WHERE id = ${301 - n}`,
    sql: "ALTER TABLE t ADD c text; UPDATE t SET c = n || ':' || t.s WHERE c IS NULL; ALTER TABLE t ALTER c SET NOT NULL, DROP s",
  },
  {
    name: "fills that build on each other, over a default",
    schema: partitioned,
    write: (n) => `${writeT(n)}; UPDATE t SET n = n + 1 WHERE id = ${200 + n}`,
    sql: `ALTER TABLE t ADD a int NOT NULL DEFAULT 0, ADD b json; UPDATE t AS x SET a = x.n WHERE n % 2 = 0;
      UPDATE t SET b = to_json(a + 1)`,
  },
  {
    name: "an update in batches",
    write: writeBeside,
    allow: ["Staged"],
    sql: "UPDATE t SET n = n + 1 WHERE n > 5 OR n = 1 RETURNING id",
  },
  {
    name: "an update with a join, whose trigger fires once for each row",
    schema: `${partitioned} ${parent} CREATE TABLE audit (id int);
      CREATE FUNCTION audited() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (NEW.id); RETURN NEW; END';
      CREATE TRIGGER audited AFTER UPDATE OF n ON t FOR EACH ROW EXECUTE FUNCTION audited()`,
    write: writeBeside,
    allow: ["Staged"],
    sql: "SET app.step = 2; WITH odd AS (SELECT id FROM p WHERE id % 2 = 1) UPDATE t x SET n = n + odd.id * current_setting('app.step')::int FROM odd WHERE odd.id = x.id",
  },
  {
    name: "a delete in batches, and then the key that it makes possible",
    schema: `${plain} ${parent} UPDATE t SET n = 0 WHERE id % 3 = 0`,
    write: writeBeside,
    allow: ["Staged"],
    sql: "DELETE FROM t WHERE NOT EXISTS (SELECT FROM p WHERE p.id = t.n); ALTER TABLE t ADD UNIQUE (n), ADD FOREIGN KEY (n) REFERENCES p",
  },
].map((one) => ({ schema: plain, write: writeT, ...one }));
