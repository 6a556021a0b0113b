// The same ALTER under load twice: as written, and through schemastep.
import { defaultServerSettings } from "../../change/change.js";
import { systemClock } from "../../change/clock.js";
import type { Playground } from "../../engines/server/database.js";
import type { UrlFlags } from "../flags.js";
import { stopSignal, unlessAborted } from "../signals.js";
import { say } from "../terminal/output.js";
import { paint, Screen } from "../terminal/screen.js";
import { count, table } from "../terminal/text.js";
import { withServer } from "./connect.js";
import { LocalOwner } from "./local-owner.js";
import { defaultWorkers } from "./requests.js";

interface Round {
  readonly way: string;
  readonly seconds: number;
  readonly writes: number;
  readonly failures: number;
  readonly longestMs: number;
  readonly wrongRows: number;
}

const clients = 2;
const restMs = 5;
/** Some writes should meet the table before and after, too. */
const marginMs = 300;

export function run(flags: UrlFlags & { readonly rows?: number }): Promise<void> {
  const { rows = 1_000_000 } = flags;
  return withServer(flags, async (database) => {
    const playground = await database.openPlayground();
    const stop = stopSignal();
    const owner = await LocalOwner.claim(database, { ...defaultServerSettings, directBelowBytes: 0 });
    try {
      say(
        `In a scratch schema of ${database.name}, while ${clients} clients insert, update and delete:`,
        `  ${playground.alter}`,
      );
      const apply = async (): Promise<void> => {
        const reorg = { mode: "Fast", workers: defaultWorkers } as const;
        const { progress } = await owner.run({
          name: playground.name,
          database: playground.name,
          sql: playground.alter,
          reorg,
        });
        if (progress.phase !== "Succeeded")
          throw new Error(`The change did not succeed. ${progress.error?.message ?? ""}`);
      };
      const plain = await unlessAborted(
        play("as written", playground, rows, () => playground.alterAsWritten()),
        stop,
      );
      report([plain, await unlessAborted(play("through schemastep", playground, rows, apply), stop)]);
    } finally {
      owner.stop();
      await playground.remove();
    }
  });
}

async function play(way: string, playground: Playground, rows: number, change: () => Promise<void>): Promise<Round> {
  say("", `Loading ${count(rows, "row")}, then running it ${way}.`);
  await playground.load(rows);
  const seen = { writes: 0, failures: 0, longestMs: 0 };
  let isOver = false;
  const writing = Array.from({ length: clients }, async (_, client) => {
    while (!isOver) {
      const began = performance.now();
      await playground.write(client, clients).then(
        () => seen.writes++,
        () => seen.failures++,
      );
      seen.longestMs = Math.max(seen.longestMs, performance.now() - began);
      await systemClock.sleep(restMs);
    }
  });
  let seconds;
  try {
    await systemClock.sleep(marginMs);
    const began = performance.now();
    await change();
    seconds = (performance.now() - began) / 1000;
    await systemClock.sleep(marginMs);
  } finally {
    isOver = true;
    await Promise.all(writing);
  }
  return { way, seconds, ...seen, wrongRows: await playground.countWrongRows() };
}

function report(rounds: readonly Round[]): void {
  const rows = rounds.map(({ way, seconds, longestMs, writes, failures, wrongRows }) => [
    way,
    `${seconds.toFixed(1)} s`,
    `${count(Math.round(longestMs))} ms`,
    ...[writes, failures, wrongRows].map((amount) => count(amount)),
  ]);
  say("", ...table([["", "TOOK", "LONGEST STALL", "WRITES", "FAILED", "WRONG ROWS"], ...rows]), "");
  if (rounds.some(({ failures, wrongRows }) => failures + wrongRows > 0)) throw new Error("The demo went wrong.");
  new Screen().print([
    ["Verdict: ", paint("green", "OK. Both tables hold every write that was acknowledged, under a bigint key.")],
  ]);
}
