// What the stored databases hold. For each place at which a change can stop, a table and a change have its name.

/** A change with an UPDATE may wait for all that are before it, so each of those has a dump of its own. */
export const sets = ["schema", "batches", "pods"] as const;

export const archiveOf = ({ name }, set) =>
  `test-e2e/local/format-1/${name.toLowerCase().replace(" ", "-")}-${set}.sql.gz`;

/** A plan names its database and its user, so a dump must be restored under both. */
export async function createShop(kind, server) {
  const shop = kind.on(server, { name: "shop", user: "migrator", password: "only-for-this-test" });
  await kind.script(
    server.admin,
    kind.engine === "postgres"
      ? `CREATE ROLE migrator LOGIN PASSWORD '${shop.password}'; CREATE DATABASE shop OWNER migrator`
      : `CREATE DATABASE shop; CREATE USER migrator@'%' IDENTIFIED BY '${shop.password}';
         GRANT ALL ON \`shop%\`.* TO migrator@'%'; GRANT ALL ON \`schemastep\\_%\`.* TO migrator@'%';
         GRANT PROCESS ON *.* TO migrator@'%'`,
  );
  return shop;
}

/** By name, in the order in which they were begun. */
export function changesOn({ engine }, set): Record<string, string> {
  const widen = engine === "postgres" ? "ALTER TABLE $ ALTER id TYPE bigint" : "ALTER TABLE $ MODIFY id bigint";
  const countUp = "UPDATE $ SET n = n + 1";
  const changes = {
    succeeded: countUp,
    queued: widen,
    delete_only: widen,
    write_only: widen,
    mid_range: widen,
    paused: widen,
    held: widen,
    // There the swap is no transaction, and these two stop inside it.
    ...(engine === "mysql" && { before_rename: widen, after_rename: widen }),
    swapped: widen,
    rolling_back: widen,
    indexing: "CREATE INDEX by_n ON $ (n)",
    batches: countUp,
    pods: "ALTER TABLE $ ADD cents bigint; UPDATE $ SET cents = n * 100; ALTER TABLE $ DROP n",
  };
  const isInSet = (name) => name === "succeeded" || set === (sets.includes(name) ? name : "schema");
  const chosen = Object.entries(changes).filter(([name]) => isInSet(name));
  return Object.fromEntries(chosen.map(([name, sql]) => [name, sql.replaceAll("$", name)]));
}

export function schemaOn(kind, set): string {
  const rows = Array.from({ length: 250 }, (_, at) => `(${2 * at + 2}, ${at}, 1)`);
  const tables = Object.keys(changesOn(kind, set)).map(
    (name) =>
      `CREATE TABLE ${name} (id int PRIMARY KEY, n int NOT NULL, parent int); INSERT INTO ${name} VALUES ${rows};`,
  );
  if (set !== "schema") return tables.join("\n");
  const triggers = ["before_rename", "after_rename"].map(
    (name) =>
      `CREATE TRIGGER ${name}_deleted AFTER DELETE ON ${name} FOR EACH ROW INSERT INTO deletions VALUES (OLD.id);`,
  );
  return `${tables.join("\n")}
    CREATE TABLE parents (id int PRIMARY KEY); INSERT INTO parents VALUES (1);
    ALTER TABLE swapped ADD CONSTRAINT has_parent FOREIGN KEY (parent) REFERENCES parents (id);
    ${kind.engine === "mysql" ? `CREATE TABLE deletions (id bigint); ${triggers.join("\n")}` : ""}`;
}

/** To rows that are copied and rows that are not. Round 1 came before the dump. They commute with the changes. */
export function writesOn(kind, set, round: number): string {
  const writesTo = (name) => [
    `DELETE FROM ${name} WHERE id IN (${2 * round}, ${400 + 2 * round});`,
    `UPDATE ${name} SET parent = NULL WHERE id IN (${20 + 2 * round}, ${420 + 2 * round});`,
    ...(/batches|succeeded/.test(name)
      ? []
      : [`INSERT INTO ${name} (id, n) VALUES (${1 + 2 * round}, 7), (${401 + 2 * round}, 8);`]),
  ];
  return Object.keys(changesOn(kind, set)).flatMap(writesTo).join("\n");
}
