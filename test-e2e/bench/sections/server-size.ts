// Whether more rows, or more tables, cost more than their share.
import { atMost, count, duration, median, megabytes, type Row } from "../report.js";
import { apply } from "../servers/apply.js";
import { kinds, onEachServer, onFreshTable, withServer } from "../servers/server.js";
import { scaled } from "../settings.js";

/** It holds the smaller table and its copy, but not a third of the larger table. */
const cacheMiB = 640;
const mostBytes = 150e6;
const turns = 7;

export function moreRows(): Promise<Row[]> {
  const [few, many] = [scaled(1_000_000), scaled(10_000_000)];
  return onEachServer(async (server) => {
    const copy = (rows: number) => onFreshTable(server, rows, () => apply(server, server.widen));
    const [small, large] = [await copy(few), await copy(many)];
    const subject = `${server.kind}: ${count(many)} rows against ${count(few)}`;
    const growth = large.peakBytes / small.peakBytes;
    return [
      {
        measure: `${subject}, time`,
        measured: `${duration(large.ms)} against ${duration(small.ms)}`,
        ...atMost(large.ms / small.ms, 13),
      },
      {
        measure: `${subject}, peak memory`,
        measured: `${megabytes(large.peakBytes)} against ${megabytes(small.peakBytes)}`,
        ratio: growth,
        target: { text: `at most 1.2x, ${megabytes(mostBytes)}`, met: growth <= 1.2 && large.peakBytes < mostBytes },
      },
    ];
  }, cacheMiB);
}

/** A server for each side, as a catalog can be slow for the tables of other databases too. */
export async function moreTables(): Promise<Row[]> {
  const sizes = [scaled(1000, 10), 10];
  const rows: Row[] = [];
  for (const kind of kinds) {
    const [many, few] = await withServer(kind, (one) =>
      withServer(kind, async (other) => {
        const sides = [one, other].map((server, at) => ({ server, tables: sizes[at], times: [] }));
        for (const { server, tables } of sides) {
          const create = (_: unknown, at: number) => `CREATE TABLE t${at} (id int PRIMARY KEY, k int UNIQUE)`;
          await server.database.query(Array.from({ length: tables }, create).join(";"));
        }
        for (let turn = 0; turn < turns; turn++) {
          // Otherwise so small a table would not be rehearsed as a large one is.
          for (const { server, times } of sides)
            times.push((await apply(server, `ALTER TABLE t0 ADD COLUMN c${turn} int`, ["--direct-below", "0"])).ms);
        }
        return sides.map(({ times }) => median(times));
      }),
    );
    rows.push({
      measure: `${kind}: ADD COLUMN, ${count(sizes[0])} tables against ${sizes[1]}`,
      measured: `${duration(many)} against ${duration(few)}`,
      ...atMost(many / few, 1.5),
    });
  }
  return rows;
}
