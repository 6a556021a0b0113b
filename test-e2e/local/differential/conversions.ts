import type { Chance } from "./chance.js";
import { convertsAlike } from "./known-differences.js";
import { modified } from "./modify-matrix.js";
import type { Pair } from "./pair.js";
import { type SampleType, sampleTypes } from "./types.js";

/** Every sample of the type, good or bad, by INSERT and by INSERT IGNORE. */
export async function storeSamples(pair: Pair, type: SampleType): Promise<void> {
  await pair.run(`CREATE TABLE samples (id INT PRIMARY KEY, v ${type.sql})`);
  for (const [position, literal] of [...type.good, ...type.bad].entries()) {
    await pair.run(`INSERT INTO samples VALUES (${position}, ${literal})`, {}, `${type.sql}: `);
    if (type.family !== "json")
      await pair.run(`INSERT IGNORE INTO samples VALUES (${100 + position}, ${literal})`, {}, `${type.sql}: `);
  }
  await pair.run("SELECT * FROM samples ORDER BY id", {}, `${type.sql}: `);
  if (type.family !== "json") await pair.run("SELECT id FROM samples ORDER BY v, id", {}, `${type.sql}: `);
  await pair.compareSchema("samples");
  await pair.run("DROP TABLE samples");
}

/**
 * One table has a column of every type. Each value is first assigned to the target type on its own. Those that MODIFY
 * would refuse are then set to NULL, and one ALTER turns every column into the target.
 */
export async function modifyEveryTypeTo(pair: Pair, target: SampleType, chance: Chance, height: number): Promise<void> {
  const columns = sampleTypes.map((source, position) => {
    const literals = source.good.filter(
      (literal) => pair.reference === "MySQL" || convertsAlike(source, target, literal),
    );
    return { name: `c${position}`, source, literals: chance.shuffled(literals).slice(0, height) };
  });
  const definitions = columns.map(({ name, source }) => `${name} ${source.sql}`);
  await pair.run(`CREATE TABLE wide (id INT PRIMARY KEY, probe ${target.sql}, ${definitions.join(", ")})`);
  const row = (id: number) => `(${id}, NULL, ${columns.map(({ literals }) => literals[id] ?? "NULL").join(", ")})`;
  await pair.run(`INSERT INTO wide VALUES ${Array.from({ length: height }, (_, id) => row(id)).join(", ")}`);
  const misfits = Array.from({ length: height }, (): string[] => []);
  for (const { name, source, literals } of columns) {
    for (const [id, literal] of literals.entries()) {
      const context = `${source.sql} ${literal} to ${target.sql}: `;
      // From column to column MySQL has special cases of its own, which we do not follow.
      const fits =
        pair.reference === "MySQL" || (await pair.run(`UPDATE wide SET probe = ${name} WHERE id = ${id}`, {}, context));
      const result = modified({ from: source.sql, literal, to: target.sql }, pair.timeZone);
      if (!fits || typeof result === "number") misfits[id]!.push(`${name} = NULL`);
    }
  }
  for (const [id, clearings] of misfits.entries()) {
    if (clearings.length > 0) await pair.run(`UPDATE wide SET ${clearings.join(", ")} WHERE id = ${id}`);
  }
  const clauses = columns.map(({ name }) => `MODIFY ${name} ${target.sql}`);
  const isModified = await pair.run(`ALTER TABLE wide ${clauses.join(", ")}`, { ignoreCount: true });
  if (!isModified) pair.differences.push(`Values that fit ${target.sql} could not be modified to it.`);
  await pair.run("SELECT * FROM wide ORDER BY id", {}, `Modified to ${target.sql}: `);
  await pair.compareSchema("wide");
  await pair.run("DROP TABLE wide");
}
