// A real server as the database sink, fed from a store in memory so that every moment can be chosen.
import { afterAll, afterEach, beforeAll, beforeEach, expect, jest } from "@jest/globals";
import { type Clock, systemClock } from "../../../operator/change/clock.js";
import type { World } from "../../../operator/engines/builtin/ddl/testing/world.js";
import { SinkUnavailableError } from "../../../operator/engines/builtin/feed/events.js";
import { chooseSink } from "../../../operator/engines/builtin/feed/sinks/choose-sink.js";
import { MysqlConnection } from "../../../operator/engines/builtin/feed/sinks/mysql-connection.js";
import { drain } from "../../../operator/engines/builtin/feed/testing/drain.js";
import { createTableText } from "../../../operator/engines/builtin/schema/create-table-text.js";
import { quoteName } from "../../../operator/engines/builtin/schema/quote.js";
import { startMariadb } from "../../support/mariadb.js";
import { startMysql } from "../../support/mysql.js";
import { bothSides, type Contents, contentsOf, type Query, rawQuery } from "../../support/replica.js";
import type { SqlServer } from "../../support/sql-server.js";

export const sinks = ["MariaDB", "MySQL"] as const;

/** Starts the server for the enclosing `describe`, and empties it before each test. */
export function useReplica(sink: (typeof sinks)[number]) {
  let server: SqlServer;
  let query: Query;
  const warnings: string[] = [];
  const downstream: Query = (sql) => query(sql);

  beforeAll(async () => {
    server = await (sink === "MySQL" ? startMysql() : startMariadb());
    query = rawQuery((await server.connect()).on("error", () => {}));
  });
  afterAll(() => server.stop());
  beforeEach(async () => {
    warnings.length = 0;
    for (const name of Object.keys(await contentsOf(downstream))) await downstream(`DROP DATABASE ${quoteName(name)}`);
  });
  afterEach(() => void jest.restoreAllMocks());

  /** Retries, which sleep on the feed's own signal, do not wait. */
  function replicate(world: World, options = {}) {
    const { signal } = new AbortController();
    const clock: Clock = { ...systemClock, sleep: (ms, until) => systemClock.sleep(until === signal ? 0 : ms, until) };
    const openSink = chooseSink({ sink: server.url }, clock, (warning) => warnings.push(warning));
    return drain(world.store, { openSink, clock, signal, ...options });
  }

  async function expectSame(world: World) {
    const [actual, expected] = await bothSides(await contentsOfWorld(world), downstream);
    expect(actual).toEqual(expected);
  }

  async function expectSameRows(world: World) {
    expect(rowsIn(await contentsOf(downstream))).toEqual(rowsIn(await contentsOfWorld(world)));
  }

  return { server: () => server, downstream, warnings, replicate, expectSame, expectSameRows };
}

function rowsIn(contents: Contents) {
  const rowsOf = (tables: Contents[string]) => Object.entries(tables).map(([name, { rows }]) => [name, rows]);
  return Object.fromEntries(
    Object.entries(contents).map(([name, tables]) => [name, Object.fromEntries(rowsOf(tables))]),
  );
}

async function contentsOfWorld(world: World): Promise<Contents> {
  const node = await world.node();
  const upstream: Contents = {};
  for (const { id, name } of node.catalog.databases()) {
    upstream[name] = {};
    for (const table of node.catalog.tables(id)) {
      const rows = await node.run(`SELECT * FROM ${quoteName(name)}.${quoteName(table.name)}`);
      const raw = rows.map((row) => JSON.stringify(row.map((cell) => cell && Buffer.from(cell).toString("latin1"))));
      upstream[name][table.name] = { definition: createTableText(table), rows: raw.sort() };
    }
  }
  return upstream;
}

/** Each DDL statement is lost once on its way, then once more just after it has run. So is every other commit's reply. */
export function crashEverywhere() {
  const { query } = MysqlConnection.prototype;
  const tries = new Map<string, number>();
  return jest.spyOn(MysqlConnection.prototype, "query").mockImplementation(async function (this: MysqlConnection, sql) {
    if (!/^(CREATE|ALTER|DROP|RENAME|TRUNCATE|COMMIT)/.test(sql) || sql.includes("schemastep_feed"))
      return query.call(this, sql);
    const attempt = tries.set(sql, (tries.get(sql) ?? 0) + 1).get(sql)!;
    const rows = attempt === 1 ? [] : await query.call(this, sql);
    if (attempt <= 2 || (sql === "COMMIT" && attempt % 2 === 0)) throw new SinkUnavailableError("crashed");
    return rows;
  });
}
