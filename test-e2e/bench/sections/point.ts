import { randomInt } from "node:crypto";
import { dataKeys } from "../../../operator/engines/builtin/schema/keys.js";
import { Wire } from "../../../operator/engines/builtin/store/etcd/wire.js";
import { prefixRange } from "../../../operator/engines/builtin/store/key-range.js";
import { prefix } from "../etcd.js";
import { atLeast, count, median, perSecond, type Row, say, timed } from "../report.js";
import { scaled } from "../settings.js";
import { type Stage, withStage } from "../stage.js";
import { prepare, runFor } from "../sysbench.js";

const table = { database: "shop", rows: scaled(10_000, 1000) };
const threads = 16;
const warmUpRounds = 3;
const rounds = scaled(11, 3);
const roundSeconds = 2;

export function pointStatements(): Promise<Row[]> {
  return withStage(undefined, measure, { nodes: 1 });
}

async function measure(stage: Stage): Promise<Row[]> {
  say("Point SELECT and UPDATE");
  await stage.query(`CREATE DATABASE ${table.database}`);
  await prepare(stage, table);
  const { kv } = stage.etcd.client;
  const { kvs } = await kv.range(new Wire(prefix).encodeRange(prefixRange(dataKeys.allRows)));
  const anyRow = () => kvs[randomInt(kvs.length)];
  const select = await compare(stage, "oltp_point_select", () => kv.range({ key: anyRow().key }));
  const update = await compare(stage, "oltp_update_non_index", () => {
    const { key, value } = anyRow();
    return kv.put({ key, value });
  });
  const describe = ({ sql, bare }: typeof select) => `${count(sql)} against ${count(bare)} a second`;
  return [
    {
      measure: "Point SELECT against a bare get",
      measured: describe(select),
      ...atLeast(select.sql / select.bare, 0.6),
    },
    {
      measure: "Point UPDATE against a bare put",
      measured: describe(update),
      ...atLeast(update.sql / update.bare, 0.35),
    },
  ];
}

/** In turns, after some rounds that warm both up. */
async function compare(stage: Stage, script: string, request: () => Promise<unknown>) {
  const [sql, bare]: number[][] = [[], []];
  for (let round = 0; round < warmUpRounds + rounds; round++) {
    sql.push((await runFor(stage, { script, table, threads }, roundSeconds)).perSecond);
    bare.push(await bareRate(request));
  }
  return { sql: median(sql.slice(warmUpRounds)), bare: median(bare.slice(warmUpRounds)) };
}

async function bareRate(request: () => Promise<unknown>): Promise<number> {
  const end = performance.now() + 1000 * roundSeconds;
  let done = 0;
  const loop = async () => {
    for (; performance.now() < end; done++) await request();
  };
  const ms = await timed(() => Promise.all(Array.from({ length: threads }, loop)));
  return perSecond(done, ms);
}
