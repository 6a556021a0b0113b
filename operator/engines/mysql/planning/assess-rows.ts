// Whether an UPDATE or DELETE runs as written or in batches, and whether batches would give the same result.
import { workLimitMs } from "../../server/lock-patience.js";
import { refusal } from "../connection/failures.js";
import { readOwner } from "../journal/tables.js";
import type { Batches, Keyed, Step } from "../plan.js";
import { stoppedJob } from "../rows/batches.js";
import { asUser, mannerOf } from "../steps/file-session.js";
import { columnOf, describe, keysOf, noKey, type Table } from "../tables/describe.js";
import { isSame, qualified, quoteName } from "../text/quote.js";
import { type RowChange, rowChangeOf } from "../text/row-change.js";
import { fingerprintOf, type Statement } from "../text/statements.js";
import { fillOf } from "./fill.js";
import { resolved } from "./rehearsal.js";
import { blocking, isSmall, needing, runStep, type Situation, type Way } from "./way.js";

/** Rough, and on the slow side. A wrong guess costs a rollback at the limit of the lock, or batches that were not needed. */
const msPerRow = 0.02;

/** Undefined where it runs as written. */
export async function assessRows(situation: Situation, statement: Statement): Promise<Way | undefined> {
  const { rehearsal, file, request, settings, setbacks } = situation;
  const { session } = rehearsal;
  const change = rowChangeOf(statement.words);
  const known = change && (await rehearsal.find(resolved(change.table, file)));
  const origin = known?.origin;
  if (!change || origin?.engine !== "InnoDB") return undefined;
  const fingerprint = fingerprintOf(statement, file.database);
  const stopped = (await readOwner(session)) && (await stoppedJob(session, request.name, fingerprint));
  if (isSmall(situation, origin) && !stopped && !situation.mustFill) return undefined;

  const rows = (await estimate(situation, statement, change)) ?? origin.rows;
  const isLong = !!stopped || setbacks.has("overrun") || rows * msPerRow > workLimitMs(settings.maxLockWaitMs);
  const table = known!.hasTwin ? await rehearsal.describe(known!) : (await describe(session, origin))!;
  const manner = await mannerOf(session, file);
  const keyed = keyFor(table, change, manner.isUtc);
  const cost = { asWritten: "a lock on each row that it changes, until the commit", rowsToScan: rows };
  if (typeof keyed === "string") {
    const why = `it changes about ${rows} rows, and cannot run in batches, as ${keyed}`;
    return isLong
      ? {
          ...cost,
          steps: [runStep([statement], { once: "transaction", isBounded: false })],
          refusal: blocking(statement, why),
        }
      : undefined;
  }

  const batches: Batches = stopped?.batches ?? {
    ...keyed,
    place: statement.place,
    head: change.head,
    condition: change.condition.text() || "true",
    alias: change.alias === undefined ? qualified(keyed.table) : quoteName(change.alias),
    timestamp: manner.now,
  };
  const meeting: Step = {
    state: "WriteReorg",
    summary: "the rows are changed in batches",
    actions: [],
    work: [{ kind: "ranges", subject: { kind: "batches" } }],
  };
  const met: Step = { state: "Public", summary: "every row has been met", actions: [] };
  const fill = stopped ? undefined : fillOf(situation, statement, change, table, keyed, manner);
  if (fill) {
    const keeping: Step = {
      state: "WriteOnly",
      summary: "triggers keep it true for clients' writes, until the change ends",
      actions: [{ kind: "keepFilled", fill }],
    };
    return { ...cost, batches, steps: [keeping, meeting, { ...met, actions: [{ kind: "checkFills" }] }] };
  }
  if (!isLong && settings.directBelowBytes > 0) return undefined;
  const fault = "This runs in batches, each of which commits, so a failure would leave it partly done.";
  return {
    ...cost,
    batches: { ...batches, fingerprint },
    steps: [{ ...meeting, pointOfNoReturn: true, canStop: "partly" }, met],
    refusal: needing("Staged", statement, fault, "To run it so"),
  };
}

/** The rows that it reads, each of which it locks. Undefined where it names what an earlier statement makes. */
async function estimate(
  { rehearsal: { session }, file }: Situation,
  { sql }: Statement,
  { isJoined }: RowChange,
): Promise<number | undefined> {
  const plan = await asUser(session, file, () =>
    session.query<{ rows: number | string | null }>(`EXPLAIN ${sql}`),
  ).catch((error: unknown) => void refusal(error));
  const counts = plan?.map(({ rows }) => Number(rows));
  return counts && (isJoined ? counts.reduce((product, rows) => product * Math.max(1, rows), 1) : Math.max(...counts));
}

/** Or why there can be no batches. */
function keyFor(table: Table, { obstacle, assignments, isJoined }: RowChange, isUtc: boolean): Keyed | string {
  if (obstacle) return obstacle;
  const targets = assignments.map(({ column }) => columnOf(table, column)?.name);
  if (isJoined && targets.includes(undefined)) return "it changes another table than the first that it names";
  const ownKeys = table.foreignKeys.filter(({ parent }) => isSame(parent, table));
  if (
    ownKeys.some(
      ({ parentColumns, columns }) =>
        targets.length === 0 || [...parentColumns, ...columns].some((name) => targets.includes(name)),
    )
  )
    return "the table's rows refer to each other";
  const keys = keysOf(table).filter(({ key }) => isUtc || !key.some(({ type }) => type.startsWith("timestamp")));
  const moves = (name: string): boolean =>
    targets.includes(name) ||
    (targets.length > 0 && (columnOf(table, name)!.isGenerated || table.columnLines.get(name)!.has("ON", "UPDATE")));
  return (
    keys.find(({ key }) => !key.some(({ name }) => moves(name))) ??
    (keys.length === 0 ? noKey.replace("it", "the table") : "it changes the key")
  );
}
