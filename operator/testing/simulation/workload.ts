import type { SqlNode } from "../../engines/builtin/node/node.js";
import { Client } from "./client.js";
import { rowsOf, type History } from "./history.js";
import { makeDml } from "./model/dml.js";
import { isKeyedById } from "./model/tables.js";
import { lookOn, noticeCommit } from "./probe.js";
import type { Scenario } from "./scenario.js";
import type { Process } from "./world/process.js";
import { movesAChange, type World } from "./world/world.js";

const clientsPerNode = 2;

/** Clients that are busiest just after a change has moved, which is when their statements tell most. */
export class Workload {
  private stopping = false;
  private sessions = 0;
  private lastId = 100_000;
  private idlers: (() => void)[] = [];
  private readonly busy = new Map<Client, Process>();

  constructor(
    private readonly world: World,
    private readonly history: History,
    private readonly scenario: Scenario,
  ) {
    world.witnesses.push(noticeCommit, (commit) => movesAChange(commit) && this.stir());
  }

  connect(process: Process, node: SqlNode) {
    const { world } = this;
    const reachedLate = new Map<number, number>();
    for (let count = 0; count < clientsPerNode; count++) {
      const session = node.openSession({ id: ++this.sessions });
      const client = new Client(world, this.history, session, reachedLate);
      lookOn(world, process, session.id, client);
      this.work(client, process).catch(world.scheduler.fail);
    }
  }

  stop() {
    this.stopping = true;
  }

  get isIdle() {
    return [...this.busy.values()].every(({ alive }) => !alive);
  }

  private stir() {
    const woken = this.idlers.filter(() => this.world.chance.happens(this.scenario.eagerness));
    this.idlers = this.idlers.filter((idler) => !woken.includes(idler));
    for (const wake of woken) wake();
  }

  private async work(client: Client, process: Process) {
    const { chance } = this.world;
    for (;;) {
      await new Promise<void>((resolve) => {
        const wake = () =>
          process.after(chance.happens(0.5) ? chance.between(0, 8) : this.world.noticeLatency(), resolve);
        this.idlers.push(wake);
        process.after(chance.between(0, 12_000), resolve);
      });
      if (this.stopping) return;
      this.busy.set(client, process);
      for (let left = this.scenario.burst; left > 0; left--) {
        const dml = chance.happens(0.7) && this.anyDml();
        await (dml ? client.runAlone(dml) : this.transact(client, process));
      }
      this.busy.delete(client);
    }
  }

  private async transact(client: Client, process: Process) {
    const { chance, faultFree } = this.world;
    await client.begin(chance.happens(0.85) ? "BEGIN" : "START TRANSACTION WITH CONSISTENT SNAPSHOT");
    let onlyTable: string | undefined;
    for (let left = chance.whole(1, 4); left > 0 && client.inTransaction; left--) {
      if (chance.happens(0.15)) await client.useSavepoint();
      const dml = this.anyDml(onlyTable);
      const failure = dml && (await client.run(dml));
      const dawdles = dml && !failure && chance.happens(0.02);
      // Once a transaction is a second old, changes wait for it only on the tables that it has used.
      if (dawdles && faultFree) onlyTable = dml.table;
      await process.sleep(chance.between(0, dawdles ? 2000 : 15));
    }
    await (client.inTransaction && chance.happens(0.9) ? client.commit() : client.rollBack());
  }

  private anyDml(onlyTable?: string) {
    const { chance } = this.world;
    const { now } = this.history;
    const { awkwardness, large } = this.scenario;
    const table = onlyTable ?? this.scenario.pickTable(now.schema);
    const shape = now.schema.tables.get(table);
    if (!shape) return undefined;
    const hotIds = isKeyedById(table) ? this.scenario.hotIds : [0, ...rowsOf(now, shape).keys()];
    return makeDml({ chance, table, shape, hotIds, newId: () => ++this.lastId, byIdOnly: large, awkwardness });
  }
}
