// Visits every interleaving of one operation with a few statements, on the real planner, owner and write path.
import type { Table } from "../../../schema/definitions.js";
import { SqlError } from "../../../../../mysql-text/sql-error.js";
import { fenceGuard } from "../../../schema/stored-catalog.js";
import type { Commit } from "../../../store/store.js";
import { checkTable } from "../../../table/checker.js";
import { prepareCase } from "../case-world.js";
import type { OperationCase } from "../operation-cases.js";
import { PinnedNode } from "../pinned-node.js";
import { RelayStore, type Interception } from "../relay-store.js";
import { assertRowsMatch, kOf, withApplied, type Dml } from "../row-model.js";
import { strayKeys } from "../stray-keys.js";
import { Captured, OwnerMoves } from "./owner-moves.js";
import { contentsOf, identityOf, modelText, type OpenStatement, type State } from "./state.js";

export interface Bounds {
  /** The statements to choose from. */
  readonly forms: readonly Dml[];
  /** How many run in one history. All of them may be open at once, each on a node of its own. */
  readonly statements: number;
  /** Whether the change may be cancelled, and rollbacks are checked. Left out, both. */
  readonly cancels?: boolean;
  readonly sabotage?: Interception;
}

/** Throws, with the moves that lead there, at the first state that breaks an invariant. */
export async function explore(operation: OperationCase, bounds: Bounds) {
  const explorer = new Explorer(operation, bounds, await prepareCase(operation));
  const first = await explorer.firstState();
  const seen = new Set([await identityOf(first)]);
  const endings = new Set<string>();
  for (const stack = [first]; stack.length > 0;) {
    const state = stack.pop()!;
    try {
      await explorer.assertInvariants(state);
      if (state.phase) endings.add(state.phase);
      for await (const successor of explorer.successors(state)) {
        const next = await explorer.withoutDoomed(successor);
        const identity = await identityOf(next);
        if (!seen.has(identity)) stack.push(next);
        seen.add(identity);
      }
    } catch (error) {
      throw new Error(`${error.message}\nafter:\n  ${state.path.join("\n  ")}`, { cause: error });
    }
  }
  return { states: seen.size, endings: [...endings].sort() };
}

class Explorer {
  /** Everything in the world goes through it, so pointing it at another store moves the whole world there. */
  private readonly relay: RelayStore;
  private readonly checked = new Set<string>();
  private owner!: OwnerMoves;

  constructor(
    private readonly operation: OperationCase,
    private readonly bounds: Bounds,
    private readonly prepared,
  ) {
    this.relay = new RelayStore(prepared.world.store, bounds.sabotage);
  }

  async firstState(): Promise<State> {
    const { world, model, request } = this.prepared;
    if (!this.operation.sql.startsWith("FLASHBACK")) await world.collectGarbage();
    this.owner = await OwnerMoves.claim(this.relay, request, world.fleet);
    const nodes = [await PinnedNode.load(this.relay)];
    const { statements } = this.bounds;
    return {
      store: world.store,
      model,
      nodes,
      open: [],
      batch: undefined,
      statementsLeft: statements,
      justBegan: false,
      cancel: false,
      phase: undefined,
      path: [],
    };
  }

  async *successors(state: State): AsyncIterable<State> {
    // The owner's moves change nothing that a statement reads, so to begin just after one is the same as just before.
    if (!state.phase && !state.justBegan) {
      yield* await this.moveOwner(state);
      if (!state.cancel && this.bounds.cancels !== false)
        yield* await this.moveOwner({ ...state, cancel: true, path: [...state.path, "cancel"] });
    }
    if (state.batch) yield await this.deliverBatch({ ...state, justBegan: false });
    else if (!state.justBegan) yield* this.beginFolds(state);
    for (const open of state.open) yield await this.commitStatement({ ...state, justBegan: false }, open);
    if (state.statementsLeft === 0) return;
    for (const node of state.nodes) {
      const table = node.catalog.table("shop", "t");
      if (!table || !(await isAdmitted(state, table))) continue;
      for (const statement of this.bounds.forms) yield* await this.beginStatement(state, node, statement);
    }
  }

  /** A request that is refused for good is refused whenever it arrives, so it arrives at once. */
  async withoutDoomed(state: State): Promise<State> {
    for (const open of state.open) {
      if (!(await isAdmitted(state, open.table))) return this.withoutDoomed(await this.commitStatement(state, open));
    }
    // A key never returns to an old revision, but it can become absent again.
    if (!state.batch || state.batch.commit.guards.some(({ revision }) => revision === 0)) return state;
    const delivered = await this.deliverBatch(state);
    return delivered.store.revision === state.store.revision ? { ...delivered, store: state.store } : state;
  }

  /** Whatever a node can read on any version that the fence admits is sound, and is what was acknowledged. */
  async assertInvariants(state: State) {
    const { dataDigest, digest } = await contentsOf(state.store);
    const key = (state.phase ? digest : dataDigest) + modelText(state.model);
    if (this.checked.has(key)) return;
    this.checked.add(key);
    this.relay.target = state.store;

    for (const node of state.nodes) {
      const { catalog } = node;
      for (const table of catalog.databases().flatMap(({ id }) => catalog.tables(id))) {
        if (!state.model.has(table.id) || !(await isAdmitted(state, table))) continue;
        const { faults, examples } = await checkTable(state.store, table);
        const kind = Object.keys(faults).find((kind) => faults[kind] > 0);
        if (kind) throw new Error(`${kind}: on version ${catalog.version}, ${examples[0]}`);
        await assertRowsMatch(node, table, state.model, this.operation);
      }
    }
    if (state.phase && state.phase !== "Succeeded" && this.bounds.cancels !== false) await this.assertRolledBack(state);
  }

  private async assertRolledBack({ store, nodes }: State) {
    const [before, after] = [nodes[0], nodes.at(-1)!].map(({ catalog }) => {
      const { databases, tables } = catalog.contents();
      const shapes = tables.map(({ version, stamp, nextElementId, ...shape }) => shape);
      return JSON.stringify([databases, shapes.sort((a, b) => a.id - b.id)]);
    });
    if (before !== after) throw new Error(`rollback: the schema is ${after}, not ${before}`);
    const [stray] = this.operation.sql.startsWith("FLASHBACK") ? [] : await strayKeys(store, nodes.at(-1)!.catalog);
    if (stray) throw new Error(`rollback: key ${stray} is left behind`);
  }

  private async moveOwner(state: State): Promise<State[]> {
    const move = await this.owner.nextMove(state);
    if (move.kind === "tooLate") return [];
    if (move.kind === "batch") {
      const batch = { commit: move.commit, preparedAt: state.store.revision };
      // One that is still on its way stays there: the owner can leave it behind only by a cancel.
      return state.batch ? [] : [{ ...state, batch, path: [...state.path, "a batch is read"] }];
    }
    const nodes = move.node ? [...state.nodes, move.node] : state.nodes;
    return [{ ...state, store: move.store, nodes, phase: move.phase, path: [...state.path, move.label] }];
  }

  private async *beginFolds(state: State): AsyncIterable<State> {
    for await (const { store, commit } of this.owner.folds(state))
      yield { ...state, store, batch: { commit, preparedAt: store.revision }, path: [...state.path, "a fold is read"] };
  }

  private async deliverBatch(state: State): Promise<State> {
    const store = (this.relay.target = state.store.clone());
    const { committed } = await this.relay.commit(state.batch!.commit);
    return {
      ...state,
      store,
      batch: undefined,
      path: [...state.path, `the batch is ${committed ? "written" : "refused"}`],
    };
  }

  private async beginStatement(state: State, node: PinnedNode, statement: Dml): Promise<State[]> {
    const table = node.catalog.table("shop", "t")!;
    const sql = statement.sql(kOf(table)?.name);
    this.relay.target = state.store;
    const begun = sql && (await refusable(node.begin(sql)));
    if (!begun || !begun.transaction.hasWrites) return [];
    const capture = { commit: (commit: Commit) => Promise.reject(new Captured(commit)) };
    const { commit } = await begun.transaction.commit(capture).catch((error) => error);
    const label = `${sql} on version ${node.catalog.version}`;
    const open = { sql: label, statement, table, commit, preparedAt: state.store.revision, finish: begun.commit };
    return [
      {
        ...state,
        open: [...state.open, open],
        statementsLeft: state.statementsLeft - 1,
        justBegan: true,
        path: [...state.path, `begin ${label}`],
      },
    ];
  }

  private async commitStatement(state: State, open: OpenStatement): Promise<State> {
    const store = (this.relay.target = state.store.clone());
    const committed = (await refusable(open.finish())) !== undefined;
    return {
      ...state,
      store,
      model: committed ? withApplied(state.model, open.statement, open.table) : state.model,
      open: state.open.filter((other) => other !== open),
      path: [...state.path, `${committed ? "commit" : "refuse"} ${open.sql}`],
    };
  }
}

async function isAdmitted({ store }: State, table: Table) {
  const { key } = fenceGuard(table);
  return (await contentsOf(store)).entries.some((entry) => entry.key === key);
}

const refusals = [1048, 1062, 1138, 1213, 1264, 1406, 3819];

function refusable<Result>(attempt: Promise<Result>) {
  return attempt.catch((error) => {
    if (error instanceof SqlError && refusals.includes(error.code)) return undefined;
    throw error;
  });
}
