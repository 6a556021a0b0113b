import { CatalogState } from "../../../schema/catalog-state.js";
import type { Table } from "../../../schema/definitions.js";
import { isDdl } from "../../../sql/ast.js";
import { parse } from "../../../sql/parse.js";
import type { Plan, PlanContext, RecoverableTable, Step } from "../../plan.js";
import { planStatement } from "../../planner.js";

/** A catalog with the database `shop`, that plans are applied to with no store and no rows. */
export class Sandbox {
  readonly catalog = new CatalogState();
  private recoverable: RecoverableTable[] = [];
  private lastId = 0;

  constructor(setup = "") {
    this.run(`CREATE DATABASE shop; ${setup}`);
  }

  plan(sql: string, overrides: Partial<PlanContext> = {}): Plan {
    const { statement } = parse(sql)[0]!;
    if (!isDdl(statement)) throw new Error(`Not DDL: ${sql}`);
    return planStatement(statement, {
      catalog: this.catalog,
      database: "shop",
      mode: "Fast",
      now: Date.UTC(2024, 1, 29, 12, 30, 45, 678),
      timeZone: "+00:00",
      nextId: () => ++this.lastId,
      recoverable: this.recoverable,
      ...overrides,
    });
  }

  run(sql: string, overrides: Partial<PlanContext> = {}): this {
    for (const { text } of parse(sql)) for (const step of this.plan(text, overrides).steps) this.take(step);
    return this;
  }

  take({ databases = [], tables = [], garbage = [], restores }: Step): void {
    const version = this.catalog.version + 1;
    this.catalog.apply({ version, databases, tables: tables.map((table) => ({ ...table, version, stamp: "" })) });
    const dropped = garbage.flatMap((it) =>
      it.kind === "table" ? { garbageId: `g${it.table.id}`, table: it.table } : [],
    );
    this.recoverable = [...dropped, ...this.recoverable.filter(({ garbageId }) => garbageId !== restores)];
  }

  table(name = "t"): Table {
    const table = this.catalog.table("shop", name);
    if (!table) throw new Error(`No table ${name}`);
    return table;
  }
}
