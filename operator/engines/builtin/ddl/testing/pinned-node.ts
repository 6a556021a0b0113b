import { executeStatement } from "../../node/execute/execute.js";
import { collectRows } from "../../node/result.js";
import { CatalogMirror } from "../../schema/catalog-mirror.js";
import type { Catalog } from "../../schema/definitions.js";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { defaultCollation } from "../../schema/types/collation.js";
import { formatValue } from "../../schema/types/format.js";
import { parse } from "../../sql/parse.js";
import type { Store } from "../../store/store.js";
import { IdAllocator } from "../../table/id-allocator.js";
import { Transaction } from "../../table/transaction.js";
import { StillClock } from "./still-clock.js";

const statements = new Map();

/** A node that stays on one schema version whatever happens, and runs SQL through the real executor. */
export class PinnedNode {
  constructor(
    private readonly store: Store,
    readonly catalog: Catalog,
  ) {}

  static async load(store: Store) {
    const mirror = new CatalogMirror(store);
    await mirror.refresh();
    return new PinnedNode(store, mirror.catalog);
  }

  /** Runs the statements and leaves their transaction open. Rows are those of the last, as text. */
  async begin(...sqls: string[]) {
    const transaction = new Transaction(this.store);
    let rows: (string | null)[][] = [];
    for (const sql of sqls) {
      if (!statements.has(sql)) statements.set(sql, parse(sql)[0].statement);
      const result = await executeStatement(statements.get(sql), this.contextFor(transaction));
      if (result.kind !== "rows") continue;
      const text = (value, at) => formatValue(result.columns[at].type, value, "+00:00")?.toString() ?? null;
      rows = (await collectRows(result.rows)).map((row) => row.map(text));
    }
    return { rows, transaction, commit: () => transaction.commit(this.store) };
  }

  async run(...sqls: string[]) {
    const { rows, commit } = await this.begin(...sqls);
    await commit();
    return rows;
  }

  private contextFor(transaction: Transaction) {
    const { catalog, store } = this;
    const useTable = async ({ database = "shop", name }) => {
      const table = catalog.table(database, name);
      if (!table) throw new SqlError(1146, "42S02", `Table '${name}' doesn't exist`);
      return { database, table, transaction };
    };
    return {
      catalog,
      store,
      useTable,
      database: "shop",
      inTransaction: true,
      parameters: [],
      collation: defaultCollation,
      timeZone: "+00:00",
      now: Date.UTC(2031, 0, 1),
      lastInsertId: 0n,
      warningCount: 0,
      warn: () => undefined,
      systemVariable: () => ({ value: "STRICT_TRANS_TABLES,NO_ZERO_DATE" }),
      ids: new IdAllocator(store, new StillClock()),
      ddl: {},
      signal: neverAborted,
    };
  }
}

const neverAborted = new AbortController().signal;
