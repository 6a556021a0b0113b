// Changes that must leave a database as psql leaves its twin. `write` gives the nth write of a client meanwhile.
const ladders = {
  brief: ["Absent", "Public"],
  online: ["Absent", "DeleteOnly", "WriteOnly", "WriteReorg", "Public"],
};

const plain = `CREATE TABLE t (id int PRIMARY KEY, n int, s text); INSERT INTO t SELECT i, i, i FROM generate_series(1, 300) i;`;
const writeT = (n) =>
  `UPDATE t SET id = -id WHERE id = ${n}; DELETE FROM t WHERE id = ${100 + n}; INSERT INTO t (id, n, s) VALUES (${1000 + n}, ${1000 + n}, '${n}')`;

const long = `"${"é".repeat(31)}x"`;
const odd = `"My ""Schema"""."it's; DROP %s $$ \\ ${"x".repeat(40)}"`;

export const cases = [
  {
    name: "an index",
    schema: plain,
    write: writeT,
    sql: "CREATE INDEX by_n ON t (n DESC, lower(s)) INCLUDE (id) WITH (fillfactor = 70) WHERE n > 3",
  },
  {
    name: "unnamed indexes",
    schema: `${plain} CREATE INDEX ON t (n)`,
    write: writeT,
    sql: "CREATE UNIQUE INDEX ON t (n); CREATE INDEX ON t (n);",
    ladder: [...ladders.online.slice(0, -1), ...ladders.online.slice(1)],
  },
  {
    name: "an index that says CONCURRENTLY",
    schema: plain,
    write: writeT,
    sql: "CREATE INDEX CONCURRENTLY IF NOT EXISTS by_n ON public.t (n) -- why",
  },
  {
    name: "a column",
    schema: plain,
    write: writeT,
    sql: "ALTER TABLE t ADD note text NOT NULL DEFAULT 'a;b'",
    ladder: ladders.brief,
  },
  {
    name: "a column and its index",
    schema: plain,
    write: writeT,
    sql: "BEGIN; ALTER TABLE t ADD c int DEFAULT 7; CREATE INDEX by_c ON t (c); COMMENT ON INDEX by_c IS 'x'; COMMIT;",
  },
  {
    name: "an index under its old name",
    schema: `${plain} CREATE INDEX i ON t (n)`,
    write: writeT,
    sql: "DROP INDEX i; CREATE INDEX i ON t (s)",
    ladder: ["Public", ...ladders.online.slice(1)],
  },
  {
    name: "a setting that holds only from its place on",
    schema: plain,
    write: writeT,
    sql: "UPDATE t SET s = 'a'::bytea WHERE id = 200; SET bytea_output = escape; UPDATE t SET s = s || 'a'::bytea::text WHERE id = 200",
    ladder: ladders.brief,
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
    schema: plain,
    write: writeT,
    sql: "ALTER TABLE t ALTER s TYPE varchar(9) USING (ARRAY[t.s, 'x,y'])[1] || n, ALTER n TYPE numeric(9, 2), ADD twice bigint GENERATED ALWAYS AS (id * 2) STORED",
    // USING meets a row once, so a write before the change and one after it differ.
    writesFirst: true,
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
      INSERT INTO s.e SELECT 'it''s \\' || i, date '2020-01-01' + i % 7, '2020-06-01' FROM generate_series(1, 12000) i`,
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
].map((one) => ({ ladder: ladders.online, writesFirst: false, ...one }));
