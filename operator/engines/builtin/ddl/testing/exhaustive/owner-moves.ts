import type { MemoryStore } from "../../../store/memory-store.js";
import type { Commit, Write } from "../../../store/store.js";
import { hasEnded, type ChangeRequest, type Fleet } from "../../../../../change/change.js";
import { advanceChange } from "../../../../../change/advance-change.js";
import { layoutOf } from "../../../table/layout.js";
import { Fold } from "../../folding/fold.js";
import { Ledger } from "../../owner/ledger.js";
import { turnOf } from "../../owner/runner.js";
import { claimTerm, type TermGuard } from "../../owner/term.js";
import { Workspace } from "../../owner/workspace.js";
import { statementsOf } from "../../statements.js";
import { PinnedNode } from "../pinned-node.js";
import { RelayStore, writesUnder } from "../relay-store.js";
import { contentsOf, type State } from "./state.js";

export class Captured {
  constructor(readonly commit: Commit) {}
}

type Move =
  /** A cancel past the point of no return, which changes nothing. */
  | { kind: "tooLate" }
  /** Of the backfill, worked out and not yet sent. */
  | { kind: "batch"; commit: Commit }
  | { kind: "commit"; store: MemoryStore; writes: readonly Write[]; label: string; node?: PinnedNode; phase?: string };

const clock = { now: () => Date.UTC(2030, 0, 1), random: () => 0.5, sleep: () => Promise.resolve() };

/** The real owner, one commit at a time. It waits for no node, as though every barrier ran out. */
export class OwnerMoves {
  /** Moves that read no data are the same whatever the data. */
  private readonly known = new Map<string, Move>();

  private constructor(
    private readonly relay: RelayStore,
    private readonly term: TermGuard,
    private readonly request: ChangeRequest,
    private readonly fleet: Fleet,
  ) {}

  static async claim(relay: RelayStore, request: ChangeRequest, fleet: Fleet) {
    return new OwnerMoves(relay, await claimTerm(relay, { identity: "explorer", clock }), request, fleet);
  }

  async nextMove(state: State): Promise<Move> {
    const key = `${(await contentsOf(state.store)).ownerDigest}${state.cancel}`;
    const known = this.known.get(key);
    if (!known) return this.workOut(state, (move) => this.known.set(key, move));
    if (known.kind !== "commit") return known;
    const store = (this.relay.target = state.store.clone());
    await this.relay.commit({ guards: [], writes: known.writes });
    return { ...known, store };
  }

  /** For each Public packed index that has overrides: the store with a new epoch, and the fold that is then worked out. */
  async *folds(state: State): AsyncIterable<{ store: MemoryStore; commit: Commit }> {
    const { entries } = await contentsOf(state.store);
    const table = state.nodes.at(-1)!.catalog.table("shop", "t");
    for (const index of table ? layoutOf(table).indexes : []) {
      const hasOverrides = entries.some(({ key }) => key.startsWith(index.prefix));
      if (!index.pages || index.index.state !== "Public" || !hasOverrides) continue;
      const store = (this.relay.target = state.store.clone());
      const capturing = new RelayStore(this.relay);
      const fold = await Fold.begin(capturing, this.term, table!, index);
      capturing.interception.commit = (commit) => Promise.reject(new Captured(commit));
      const stopped = await fold!
        .pieces(1)
        .next()
        .catch((error) => error);
      if (!(stopped instanceof Captured)) throw stopped;
      yield { store, commit: stopped.commit };
    }
  }

  private async workOut(state: State, remember: (move: Move) => void): Promise<Move> {
    const store = (this.relay.target = state.store.clone());
    let readData = false;
    let writes: readonly Write[] | undefined;
    const watched = new RelayStore(this.relay, {
      read: (reads, target) => {
        readData ||= reads.some((read) => /^[dipr]/.test("key" in read ? read.key : read.range.start));
        return target.read(reads);
      },
      // Batches alone do not rewrite the owner's state. A second commit belongs to the next move.
      commit: (commit, target) => {
        if (writes || !writesUnder(commit, "os")) return Promise.reject(new Captured(commit));
        writes = commit.writes;
        return target.commit(commit);
      },
    });

    const ledger = await Ledger.load(watched, clock, this.term);
    const request = { ...this.request, cancel: state.cancel };
    const context = { ledger, request, workspace: new Workspace(ledger), fleet: this.fleet };
    try {
      while (!writes)
        await advanceChange(turnOf(context), await ledger.change(request.name), { statements: statementsOf(request) });
    } catch (error) {
      if (!(error instanceof Captured)) throw error;
      if (!writes) return { kind: "batch", commit: error.commit };
    }

    const [job] = (await ledger.change(request.name))!.jobs;
    const { version } = ledger.catalog;
    const node = version > state.nodes.at(-1)!.catalog.version ? await PinnedNode.load(this.relay) : undefined;
    const label = node ? `version ${version}: ${job.history.at(-1)!.summary}` : "the owner goes on";
    const phase = hasEnded(job.phase) ? job.phase : undefined;
    const move: Move =
      state.cancel && job.pastPointOfNoReturn
        ? { kind: "tooLate" }
        : { kind: "commit", store, writes, label, node, phase };
    if (!readData) remember(move);
    return move;
  }
}
