// Four changes on four tables, each under writes from every node, and all of them under way when a fault strikes.
import { expect } from "@jest/globals";
import type { Connection, RowDataPacket } from "mysql2/promise";
import { maxRowsWithoutWorkers } from "../../../operator/engines/builtin/ddl/limits.js";
import { get, list, type Resource } from "../../support/api.js";
import { type TestCluster, uniqueName } from "../../support/cluster.js";
import { kubectl } from "../../support/kubectl.js";
import { type Failure, Ledger, type Writers } from "../../support/ledger.js";
import { waitFor } from "../../support/wait.js";

export const nodeCount = 3;

/** Enough to be given to Jobs, even after the writers have deleted some. */
const rows = maxRowsWithoutWorkers + 200;
/** At this pace a backfill outlasts any fault. */
const slowly = { workers: 1, maxRowsPerSecond: 5, yieldToClients: false };
const flatOut = { maxRowsPerSecond: 0 };

/** A barrier ends after twice the lease, and the DROP's must last until the fault, however busy the machine. */
const longLease = "2m";

const addIndex = { clause: "ADD INDEX by_customer (customer_id)", index: "by_customer", shows: /KEY `by_customer`/ };
const kinds = {
  fast: { ...addIndex, mode: "Fast" },
  transactional: { ...addIndex, mode: "Transactional" },
  modify: { clause: "MODIFY amount VARCHAR(20) NOT NULL", index: "by_amount", shows: /`amount` varchar\(20\)/ },
  drop: { clause: "DROP COLUMN note", index: "by_amount", shows: /^(?!.*note)/s },
};
type Kind = keyof typeof kinds;
const allKinds = Object.keys(kinds) as Kind[];
const backfillKinds = allKinds.filter((kind) => kind !== "drop");

const definition = `(id BIGINT PRIMARY KEY, customer_id INT NOT NULL, amount INT NOT NULL, note INT NOT NULL DEFAULT 7,
  KEY by_amount (amount), KEY by_note (note))`;

export class Trial {
  private readonly stem = uniqueName("t");
  private readonly database = this.stem.replace("-", "_");
  private readonly ledgers = new Map(allKinds.map((kind) => [kind, new Ledger(`${this.database}.${kind}_t`, rows)]));
  private writers: Writers[] = [];
  private openTransaction: Connection | undefined;

  constructor(readonly cluster: TestCluster) {}

  /** The names of the SchemaChanges that backfill. */
  get backfills(): string[] {
    return backfillKinds.map((kind) => this.nameOf(kind));
  }

  get drop(): string {
    return this.nameOf("drop");
  }

  get changes(): string[] {
    return [...this.backfills, this.drop];
  }

  get failures(): Failure[] {
    return this.writers.flatMap(({ failures }) => failures);
  }

  /** Returns with three backfills inside their ranges, and the DROP between two of its states. */
  async begin(): Promise<void> {
    await Promise.all([this.load(), this.configure({ reorg: slowly, lease: longLease })]);
    const connectors = Array.from({ length: nodeCount }, (_, position) => () => this.connectToNode(position));
    this.writers = [...this.ledgers.values()].map((ledger) => ledger.startWriters(connectors, { pauseMs: 200 }));
    await Promise.all([this.writesGoOn(), ...backfillKinds.map((kind) => this.apply(kind))]);
    await this.backfillsGoOn();

    // A DROP has no rows to go through, so only its barrier can make it last.
    this.openTransaction = await this.connectToNode(nodeCount - 1);
    await this.openTransaction.query("BEGIN");
    await this.openTransaction.query(`SELECT id FROM ${this.ledgers.get("drop").table} LIMIT 1`);
    await this.apply("drop");
    await this.cluster.waitForChange(this.drop, ({ spec }) => spec.state === "WriteOnly");
  }

  releaseDrop(): void {
    // The fault may have taken the connection, or frozen its node.
    this.openTransaction?.query("ROLLBACK").catch(() => {});
  }

  /** For faults whose effect shows only when the lease runs out. */
  async useDefaultLease(): Promise<void> {
    await this.configure({ lease: null });
  }

  async writesGoOn(): Promise<void> {
    await Promise.all(this.writers.map((writers) => writers.progress(2)));
  }

  /** Waits until each backfill shows more rows done than it does now. */
  async backfillsGoOn(): Promise<void> {
    const rowsDone = (change: Resource) => change.status?.backfill?.rowsDone ?? 0;
    const goesOn = async (name: string) => {
      const before = rowsDone(await get("schemachanges", name));
      await this.cluster.waitForChange(name, (change) => rowsDone(change) > before);
    };
    await Promise.all(this.backfills.map(goesOn));
  }

  /** The pod that works on each backfill, once each has one. */
  workerPods(): Promise<Resource[]> {
    const isAtWork = ({ metadata, status }: Resource) => status.phase === "Running" && !metadata.deletionTimestamp;
    const find = async (name: string) => (await list("pods", `schemastep.io/change=${name}`)).find(isAtWork);
    return Promise.all(this.backfills.map((name) => waitFor(`a worker of ${name}`, () => find(name))));
  }

  /** Nothing is touched until every change has been seen to go on by itself. Then the backfills may hurry. */
  async finish(): Promise<void> {
    await Promise.all([this.cluster.waitForEnd(this.drop), this.backfillsGoOn(), this.writesGoOn()]);
    await this.configure({ reorg: flatOut });
    await Promise.all(this.backfills.map((name) => this.cluster.waitForEnd(name)));
    await this.writesGoOn();
    await this.stopWriters();
  }

  /** By the store's own record, each change took its first step before that time and its last one after. */
  async expectUnderWayAt(time: number): Promise<void> {
    for (const name of this.changes) {
      const { steps } = (await get("schemachanges", name)).status.statements[0];
      const [first, last] = [steps[0], steps.at(-1)].map((step) => Date.parse(step.time));
      expect({ name, began: first < time, ended: last < time }).toEqual({ name, began: true, ended: false });
    }
  }

  async expectIntact(): Promise<void> {
    // A statement that missed its row has met a lost write, even if a later one hides it.
    expect(this.failures.filter(({ message }) => /It affected|Duplicate entry/.test(message))).toEqual([]);
    const connection = await this.cluster.connect();
    for (const [kind, ledger] of this.ledgers) {
      const [[shown]] = await connection.query<RowDataPacket[]>(`SHOW CREATE TABLE ${ledger.table}`);
      expect(shown["Create Table"]).toMatch(kinds[kind].shows);
      expect(await ledger.differences(connection)).toEqual([]);
      expect(await ledger.differences(connection, { index: kinds[kind].index })).toEqual([]);
      await connection.query(`ADMIN CHECK TABLE ${ledger.table}`);
    }
    const jobsLeft = () => list("jobs", `schemastep.io/change in (${this.backfills.join(",")})`);
    await waitFor("the Jobs to be cleaned up", async () => (await jobsLeft()).length === 0);
  }

  async end(): Promise<void> {
    this.releaseDrop();
    await this.stopWriters();
    await kubectl("delete", "schemachange", ...this.changes, "--ignore-not-found", "--wait=false");
  }

  private async stopWriters(): Promise<void> {
    await Promise.all(this.writers.map((writers) => writers.stop()));
  }

  private nameOf(kind: Kind): string {
    return `${this.cluster.name}-${this.stem}-${kind}`;
  }

  private async load(): Promise<void> {
    const ledgers = [...this.ledgers.values()];
    const tables = ledgers.map(({ table }) => `CREATE TABLE ${table} ${definition};`);
    await this.cluster.runChange(this.stem, { sql: `CREATE DATABASE ${this.database}; ${tables.join("\n")}` });
    await this.cluster.mariadb(ledgers.flatMap((ledger) => ledger.seedStatements()).join(""));
  }

  private async apply(kind: Kind): Promise<void> {
    const { clause, mode }: { clause: string; mode?: string } = kinds[kind];
    const sql = `ALTER TABLE ${this.ledgers.get(kind).table} ${clause}`;
    await this.cluster.applyChange(`${this.stem}-${kind}`, { sql, reorg: { mode } });
  }

  private async configure(spec: Resource): Promise<void> {
    await kubectl("patch", "schemacluster", this.cluster.name, "--type=merge", "-p", JSON.stringify({ spec }));
  }

  /** Like a client of the Service, a writer that loses its node takes one that is ready. */
  private async connectToNode(position: number): Promise<Connection> {
    const pods = await this.cluster.nodePods();
    if (pods.length === 0) throw new Error("No node is ready.");
    return this.cluster.connect({ pod: pods[position % pods.length] });
  }
}
