import { afterAll, beforeAll, beforeEach } from "@jest/globals";
import { LocalFleet, roomyMemoryStore } from "../../../../../cli/local/fleet.js";
import { RelayStore } from "../../../ddl/testing/relay-store.js";
import { typedValueOf } from "../../../schema/expression/literal.js";
import type { SqlError } from "../../../../../mysql-text/sql-error.js";
import { formatValue } from "../../../schema/types/format.js";
import { collectRows, type OkResult, type RowsResult } from "../../result.js";
import type { SessionOptions, SqlSession } from "../../sql-session.js";

type Parameter = Parameters<typeof typedValueOf>[0];

/** A session whose results are text, as a client would see them. */
export class Client {
  constructor(readonly session: SqlSession) {}

  query(sql: string, ...parameters: Parameter[]) {
    const typed = parameters.map((parameter) => typedValueOf(parameter));
    return this.session.query(sql, typed);
  }

  async run(...statements: string[]) {
    let result;
    for (const sql of statements) result = await this.query(sql);
    return result as OkResult;
  }

  async table(sql: string, ...parameters: Parameter[]) {
    const { columns, rows } = (await this.query(sql, ...parameters)) as RowsResult;
    const cells = (await collectRows(rows)).map((row) =>
      row.map((value, at) => formatValue(columns[at]!.type, value, this.session.timeZone)?.toString() ?? null),
    );
    return { columns, cells };
  }

  /** Each row as "a|b|NULL". */
  async rows(sql: string, ...parameters: Parameter[]) {
    return (await this.table(sql, ...parameters)).cells.map((row) => row.map((cell) => cell ?? "NULL").join("|"));
  }

  async records(sql: string) {
    const { columns, cells } = await this.table(sql);
    return cells.map((row) => Object.fromEntries(columns.map(({ name }, at) => [name, row[at]])));
  }

  async explain(sql: string) {
    return (await this.records(`EXPLAIN ${sql}`))[0]!;
  }

  /** As "1062 Duplicate entry ...". */
  async error(sql: string, ...parameters: Parameter[]) {
    try {
      const result = await this.query(sql, ...parameters);
      if (result.kind === "rows") await collectRows(result.rows);
      return "no error";
    } catch (error) {
      return `${(error as SqlError).code} ${(error as SqlError).message}`;
    }
  }
}

/** An owner and two nodes for a file of tests. Each test starts in an empty database named `shop`. */
export function useDatabase() {
  const nodeStore = new RelayStore(roomyMemoryStore());
  const errors: unknown[] = [];
  const world = {
    fleet: undefined as unknown as LocalFleet,
    sql: undefined as unknown as Client,

    async connect(options: SessionOptions = {}, node = 0) {
      const client = new Client(world.fleet.nodes[node]!.openSession(options));
      await client.run("USE shop");
      return client;
    },

    /** What the first node asks of the store about rows, indexes and counters while `work` runs. */
    async requestsOf(work: () => Promise<unknown>) {
      const counts = { reads: 0, commits: 0, entries: 0 };
      const isData = (key: string) => /^[adi]/.test(key);
      nodeStore.interception = {
        async read(reads, target) {
          const reply = await target.read(reads);
          const isAboutData = reads.map((read) => isData("key" in read ? read.key : read.range.start));
          if (isAboutData.includes(true)) counts.reads++;
          reply.results.forEach(({ entries }, at) => (counts.entries += isAboutData[at] ? entries.length : 0));
          return reply;
        },
        commit(commit, target) {
          if (commit.writes.some((write) => "key" in write && isData(write.key))) counts.commits++;
          return target.commit(commit);
        },
      };
      await work().finally(() => (nodeStore.interception = {}));
      return counts;
    },
  };

  beforeAll(async () => {
    const store = nodeStore.target;
    const storeOfNode = (position: number) => (position === 0 ? nodeStore : store);
    world.fleet = await LocalFleet.start({ store, nodes: 2, storeOfNode, onError: (error) => errors.push(error) });
  });
  beforeEach(async () => {
    world.sql?.session.close();
    world.sql = new Client(world.fleet.openSession());
    await world.sql.run("DROP DATABASE IF EXISTS shop", "CREATE DATABASE shop", "USE shop");
  });
  afterAll(async () => {
    await world.fleet.close();
    if (errors.length > 0) throw new AggregateError(errors, "The fleet met errors.");
  });
  return world;
}

export function valuesList(count: number, row: (number: number) => string) {
  return Array.from({ length: count }, (_, at) => `(${row(at + 1)})`).join(",");
}
