import type { ReorgMode } from "../../change/change.js";
import { World as Setup } from "../../engines/builtin/ddl/testing/world.js";
import type { MemoryStore } from "../../engines/builtin/store/memory-store.js";
import type { Chance } from "./chance.js";
import type { Moment } from "./history.js";
import { createTable, ddlKinds, scanningKinds } from "./model/ddl.js";
import { literal, type Row, type Rows, type Schema } from "./model/tables.js";

const tableNames = ["shop.t1", "side.t3", "shop.heap1", "shop.serial1"];
const fewRows = 6;
const preludes = {
  "drop check": ["add check"],
  "alter check": ["add check"],
  flashback: ["drop table"],
  "create database": ["drop database"],
};

/** Keeps a run to one ADD INDEX, with every client at work on two rows, where a broken protocol soon shows. */
export interface Focus {
  readonly mode: ReorgMode;
}

/** What sets one seed apart from the next, besides its timing. */
export class Scenario {
  readonly faultFree: boolean;
  /** Of shop.t1. */
  readonly rows: number;
  readonly large: boolean;
  readonly hotIds: readonly number[];
  readonly modes: readonly ReorgMode[];
  /** The kinds of statement in the first change, so that seeds in a row take each kind in turn. */
  readonly opening: readonly string[];
  readonly changes: number;
  /** How likely a client is to wake when a change moves, and how many transactions it then runs. */
  readonly eagerness: number;
  readonly burst: number;
  /** The longest that a watch event or a report takes. */
  readonly noticeMs: number;
  readonly awkwardness: number;
  private readonly loyalty: number;
  private readonly favourite: string;

  /** The seed's remainders choose the weather and the size, so that any 200 seeds in a row hold each mix. */
  constructor(
    seed: number,
    private readonly chance: Chance,
    focus?: Focus,
  ) {
    this.faultFree = seed % 3 === 0;
    // Past 1,000 rows a scan goes to workers, and past 5,000 it is split.
    this.rows = seed % 200 === 50 ? 5100 : seed % 100 === 74 ? 1100 : fewRows;
    this.large = this.rows > fewRows;
    const stride = Math.floor(this.rows / fewRows);
    this.hotIds = focus ? [1, 2] : Array.from({ length: fewRows + 3 }, (_, at) => at * stride);
    const featured = focus ? "add index" : this.large ? chance.pick(scanningKinds) : ddlKinds[seed % ddlKinds.length];
    const narrow = this.large || focus !== undefined;
    this.opening = [...(preludes[featured] ?? []), featured];
    this.changes = narrow ? 1 : chance.whole(2, 4);
    this.modes = focus ? [focus.mode] : ["Fast", "Transactional"];
    this.eagerness = focus ? 1 : chance.between(0.05, 0.25);
    this.burst = focus ? 4 : 1;
    this.noticeMs = focus ? 80 : chance.pick([3, 20, 80]);
    this.loyalty = narrow ? 1 : 0.75;
    this.awkwardness = chance.pick([0, 0.03, 0.2]);
    this.favourite = narrow ? tableNames[0] : chance.pick([tableNames[0], ...tableNames]);
  }

  /** Changes and clients mostly meet on one table. */
  pickTable({ tables }: Schema): string | undefined {
    const loyal = tables.has(this.favourite) && this.chance.happens(this.loyalty);
    return loyal ? this.favourite : this.chance.pick([...tables.keys()]);
  }

  async start(): Promise<{ memory: MemoryStore; first: Moment }> {
    if (!starts.has(this.rows)) starts.set(this.rows, await load(this.rows));
    const { memory, first } = starts.get(this.rows)!;
    return { memory: memory.clone(), first };
  }
}

const starts = new Map<number, { memory: MemoryStore; first: Moment }>();

async function load(rowsOfFirst: number) {
  const setup = await Setup.create("CREATE DATABASE side", [], {});
  let schema: Schema = { databases: new Set(["shop", "side"]), tables: new Map(), dropped: [] };
  const rows = new Map<number, Rows>();
  for (const [at, name] of tableNames.entries()) {
    const identity = -1 - at;
    const { sql, apply } = createTable(name);
    await setup.apply(sql);
    schema = apply(schema, identity)!;
    const content = Array.from({ length: at === 0 ? rowsOfFirst : fewRows }, (_, before) => firstRow(before + 1));
    await insert(setup, name, content);
    rows.set(identity, new Map(content.map((row) => [row.id, row])));
  }
  const { version } = (await setup.node()).catalog;
  const first = { revision: setup.store.revision, version, schema, rows, settled: new Map() };
  return { memory: setup.store, first };
}

function firstRow(id: number): Row {
  return { id, w: 0, na: 2 * id, nb: id + 0.5, s: id.toString(36) };
}

async function insert(setup: Setup, table: string, rows: readonly Row[]) {
  const rowsPerStatement = 100;
  for (let at = 0; at < rows.length; at += rowsPerStatement) {
    const tuples = rows.slice(at, at + rowsPerStatement).map((row) => `(${Object.values(row).map(literal).join()})`);
    await setup.sql(`INSERT INTO ${table} (${Object.keys(rows[0]).join()}) VALUES ${tuples.join()}`);
  }
}
