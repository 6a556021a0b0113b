import { createHash } from "node:crypto";
import type { Table } from "../../../schema/definitions.js";
import { isBackfillWrite, userRevision } from "../../../schema/row-codec.js";
import { inRange } from "../../../store/key-range.js";
import type { MemoryStore } from "../../../store/memory-store.js";
import type { Commit, Entry, Guard } from "../../../store/store.js";
import type { PinnedNode } from "../pinned-node.js";
import type { Dml, Model } from "../row-model.js";
import { allEntries } from "../stray-keys.js";

/** A request that has been worked out and not yet reached the store. */
export interface InFlight {
  readonly commit: Commit;
  readonly preparedAt: number;
}

export interface OpenStatement extends InFlight {
  readonly sql: string;
  readonly statement: Dml;
  readonly table: Table;
  /** Commits to whichever store the explorer is on, and can do so on many. */
  finish(): Promise<unknown>;
}

export interface State {
  /** Never written once the state is made. */
  readonly store: MemoryStore;
  readonly model: Model;
  /** One for every version so far, fenced or not. */
  readonly nodes: readonly PinnedNode[];
  readonly open: readonly OpenStatement[];
  /** A batch of the backfill, or a fold. */
  readonly batch: InFlight | undefined;
  readonly statementsLeft: number;
  /** The last move began a statement. */
  readonly justBegan: boolean;
  readonly cancel: boolean;
  readonly phase: string | undefined;
  readonly path: readonly string[];
}

interface Contents {
  readonly entries: readonly Entry[];
  /** Of everything. */
  readonly digest: string;
  /** Of what queries depend on. */
  readonly dataDigest: string;
  /** Of all but rows and indexes. */
  readonly ownerDigest: string;
}

const contentsByStore = new WeakMap<MemoryStore, Contents>();

export async function contentsOf(store: MemoryStore) {
  if (!contentsByStore.has(store)) {
    const entries = (await allEntries(store)).filter(({ key }) => !/^(cl|h|k|n|ot)/.test(key));
    const under = (prefixes: RegExp) => digestOf(entries.filter(({ key }) => prefixes.test(key)));
    const [dataDigest, ownerDigest] = [under(/^(cv|d|f|i|p)/), under(/^[^dipr]/)];
    contentsByStore.set(store, { entries, dataDigest, ownerDigest, digest: dataDigest + ownerDigest + under(/^r/) });
  }
  return contentsByStore.get(store)!;
}

function digestOf(entries: readonly { key: string; value?: Buffer }[]) {
  return md5(entries.map(({ key, value }) => key + (value ? valueDigest(key, value) : "")).join("\n"));
}

const valueDigests = new WeakMap<Buffer, string>();

function valueDigest(key: string, value: Buffer) {
  if (!valueDigests.has(value)) valueDigests.set(value, md5(essenceOf(key, value)));
  return valueDigests.get(value)!;
}

/** Leaves out revision numbers, and the parts of a job that are only there to be shown. */
function essenceOf(key: string, value: Buffer) {
  if (key.startsWith("d") && isBackfillWrite(value)) return value.subarray(7);
  if (!key.startsWith("q")) return value;
  const { phase, run, pastPointOfNoReturn } = JSON.parse(value.toString());
  return JSON.stringify([phase, run, pastPointOfNoReturn]);
}

function md5(data: string | Buffer) {
  return createHash("md5").update(data).digest("latin1");
}

/**
 * Equal for two states with the same futures. Revision numbers differ between paths that are otherwise alike, so of
 * them it keeps only what a request in flight can tell: which of the keys that it guards were written since, and how.
 */
export async function identityOf(state: State) {
  const { entries, digest } = await contentsOf(state.store);
  const describe = ({ commit, preparedAt }: InFlight) =>
    JSON.stringify([digestOf(commit.writes), commit.guards.map((guard) => describeGuard(guard, entries, preparedAt))]);
  const open = state.open.map((one) => one.sql + describe(one)).sort();
  const text = [
    digest,
    modelText(state.model),
    open,
    state.batch && describe(state.batch),
    state.statementsLeft,
    state.justBegan,
    state.cancel,
    state.phase,
  ];
  return md5(JSON.stringify(text));
}

export function modelText(model: Model) {
  return JSON.stringify([...model].map(([id, rows]) => [id, [...rows].sort(([a], [b]) => a - b)]).sort());
}

function describeGuard(guard: Guard, entries: readonly Entry[], since: number) {
  if (guard.kind === "valueIs") return guard.key;
  if (guard.kind === "noPutSince") {
    return entries.filter(({ key, revision }) => inRange(key, guard.range) && revision > since).map(({ key }) => key);
  }
  const entry = entries.find(({ key }) => key === guard.key);
  const byUser = entry && guard.key.startsWith("d") && userRevision(entry) > since;
  return [guard.key, guard.revision === 0, entry && entry.revision > since, byUser];
}
