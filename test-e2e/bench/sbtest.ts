// The rows that most sections work on, loaded once.
import { type Image, makeImage } from "./etcd.js";
import { count, say } from "./report.js";
import { scaled } from "./settings.js";
import { type Stage, withStageOn } from "./stage.js";
import { prepare, type Sbtest } from "./sysbench.js";

export const large: Sbtest = { database: "large", rows: scaled(1_000_000, 20_000) };
export const small: Sbtest = { database: "small", rows: Math.round(large.rows / 10) };
export const empty: Sbtest = { database: "vacant", rows: 0 };

export const addIndex = "ADD INDEX k_1 (k)";

export const twinName = "twin";

let image: Promise<Image> | undefined;
let twinImage: Promise<Image> | undefined;

export function loadedImage(): Promise<Image> {
  return (image ??= makeImage((etcd) => withStageOn(etcd, loadAll, { nodes: 1 })));
}

/** The same rows, for a SchemaCluster that runs beside the first. */
export function loadedTwinImage(): Promise<Image> {
  return (twinImage ??= makeImage((etcd) => withStageOn(etcd, loadAll, { nodes: 1, name: twinName })));
}

async function loadAll(stage: Stage): Promise<void> {
  say(`Loading ${count(large.rows)} and ${count(small.rows)} rows`);
  for (const table of [large, small, empty]) {
    await stage.query(`CREATE DATABASE ${table.database}`);
    await prepare(stage, table);
  }
}

/** Throws unless the index has exactly one right entry for each row. */
export async function checkIndex(stage: Stage, table: Sbtest): Promise<void> {
  const { info } = await stage.query(`ADMIN CHECK TABLE ${table.database}.sbtest1`);
  if (!info.includes(`${table.rows} rows, ${table.rows} entries in k_1`)) {
    throw new Error(`Expected ${table.rows} rows and as many index entries, but found ${info}.`);
  }
}
