// The way of an ALTER TABLE on a large table, from what it did to the table's empty copy.
import type { ServerError } from "../connection/failures.js";
import { commandsOf } from "../text/tree.js";
import { additionsOf, checksRemadeIn, convertedIn } from "./additions.js";
import { asWritten, type Assessment, type Tried, type Way } from "./assessment.js";
import { isAlike } from "./column-types.js";

/** Where the server has not shown what it does. */
export function wayOfUntriedAlter({ statement }: Assessment, failure: ServerError | undefined): Way {
  const mayScan = commandsOf(statement.node).some(({ subtype }) =>
    /AlterColumnType|SetNotNull|AddConstraint|Validate/.test(subtype!),
  );
  return mayScan && failure ? { kind: "untried", why: failure.message } : asWritten;
}

/** `hasUnprovedChecks` where a check that spared the copy a scan will be valid for real only after the commit. */
export function wayOfAlter(tried: Tried, hasUnprovedChecks: boolean): Way {
  const { statement, table, trial } = tried;
  const name = `${table.schema}.${table.name}`;
  const { checks, foreignKeys, keys, notNull, excludes, isTemporal } = additionsOf(statement, trial);
  if (isTemporal) return { kind: "blocking", why: `the server checks a temporal key on ${name} only under a lock` };
  if (trial.effect === "rewrite" || excludes) return { kind: "shadow" };
  if (trial.effect === "scan" && convertedIn(statement, trial).length > 0)
    return { kind: scansOnlyToRecheck(tried) ? "recheck" : "shadow" };

  const toValidate = [...checks, ...foreignKeys].filter(({ validated }) => validated);
  const mustScan = trial.effect === "scan" || (notNull.length > 0 && hasUnprovedChecks);
  if (!mustScan || toValidate.length + keys.length + notNull.length === 0) return asWritten;
  if (table.kind === "p" && keys.length + foreignKeys.length > 0)
    return { kind: "blocking", why: `${name} is partitioned, and the server checks a new key on it only under a lock` };
  return { kind: "constraints" };
}

/** Whether it leaves a constraint that is valid on the copy, but for real only after the commit. */
export function validatesLate({ statement, trial }: Tried, way: Way): boolean {
  if (way.kind !== "constraints") return way.kind === "recheck";
  const { checks, foreignKeys } = additionsOf(statement, trial);
  return [...checks, ...foreignKeys].some(({ exists }) => exists);
}

/** As for a longer varchar: every value stays as it is, so the column's checks are sure to hold still. */
function scansOnlyToRecheck({ statement, trial, obstacles = [] }: Tried): boolean {
  const addsNothing = commandsOf(statement.node).every(({ subtype }) =>
    /^AT_(AlterColumnType|ColumnDefault|DropNotNull)$/.test(subtype!),
  );
  const keepsMeaning = convertedIn(statement, trial).every((before) =>
    trial.after.columns.some((after) => after.number === before.number && isAlike(before, after)),
  );
  // Among the obstacles is inheritance, under which a check cannot be dropped and added on one table alone.
  const canRemake = obstacles.length === 0 && checksRemadeIn(trial).length > 0;
  return addsNothing && keepsMeaning && canRemake && !trial.buildsIndex;
}
