// Faults to plant in both engines, each with a check that passes without it and must fail with it.
import type { Patch } from "./product/build.js";
import type { Lane } from "./servers/server.js";
import { alteredCopy, deposedOwner, lateWorker } from "./small-world/intruders.js";
import { type Point, runSchedule } from "./small-world/schedule.js";

interface Break {
  readonly patches: readonly Patch[];
  readonly check: (product, lane: Lane) => Promise<unknown>;
  /** What the check then says. */
  readonly symptom: RegExp;
}

const patch = (file: string, find: Patch["find"], put: string): Patch => ({ file: `engines/${file}.ts`, find, put });
const interleaving = (slowCommitsAt: Point, quickWritesAt: Point) => (product, lane) =>
  runSchedule(product, lane, { isReversed: false, slowCommitsAt, quickWritesAt });

/** Both writers commit too late for the checksum, so only the twin can tell. */
const lateWrites = interleaving(Infinity, /^before the lock/);
const differs = /differs from its twin/;

function noTriggerFor(event: string): Break {
  const others = ["INSERT", "UPDATE", "DELETE"].filter((other) => other !== event);
  const bodies = others.map((other) => `${other}: bodies.${other}`).join(", ");
  return {
    patches: [
      patch("postgres/shadow/log", "AFTER INSERT OR UPDATE OR DELETE", `AFTER ${others.join(" OR ")}`),
      patch("mysql/shadow/capture", "log_`, bodies)", `log_\`, { ${bodies} })`),
    ],
    check: lateWrites,
    symptom: differs,
  };
}

export const breaks: Record<string, Break> = {
  "no-insert-trigger": noTriggerFor("INSERT"),
  "no-update-trigger": noTriggerFor("UPDATE"),
  "no-delete-trigger": noTriggerFor("DELETE"),
  "high-water-mark": {
    patches: [
      // Its log has no numbers. Outside the snapshot, the DELETE takes all up to the log's present end.
      patch("postgres/shadow/log", '"REPEATABLE READ"', '"READ COMMITTED"'),
      patch(
        "mysql/shadow/copier",
        /`DELETE \$\{x\} FROM .*`/,
        "`DELETE ${x} FROM ${this.log} ${x} WHERE seq <= (SELECT max(seq) FROM ${taken})`",
      ),
    ],
    check: interleaving(/^DELETE (FROM \S+_log"$|\S+ FROM .*_log`)/, 0),
    symptom: /is Failed .*differs/,
  },
  "no-last-drain": {
    patches: [
      patch("postgres/shadow/swap", "of drainSql(shadow))", "of drainSql(shadow).slice(-1))"),
      patch("mysql/shadow/swap", "(await copier.drain()) >= drainRows", "false"),
    ],
    check: lateWrites,
    symptom: differs,
  },
  "no-checkpoint-guard": {
    patches: [
      patch("postgres/rows/key-ranges", " FOR UPDATE OF r", ""),
      patch("mysql/journal/rows", "${number} FOR UPDATE", "${number}"),
    ],
    check: lateWorker,
    symptom: differs,
  },
  "no-term": {
    patches: [patch("server/ownership", "randomToken(options.clock)", '"0"')],
    check: deposedOwner,
    symptom: /is Cancelled/,
  },
  "no-checksum": {
    patches: [
      patch("postgres/shadow/complete", "wanted.rows === found.rows && wanted.sum === found.sum", "true"),
      patch("mysql/shadow/compare", "key === undefined && surplus === 0", "true"),
    ],
    check: alteredCopy,
    symptom: /is Succeeded with an altered copy/,
  },
};
