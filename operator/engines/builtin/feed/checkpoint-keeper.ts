import { catalogKeys } from "../schema/keys.js";
import { decodeRecord, firstRecord, putRecord } from "../schema/record.js";
import { type CatalogHead, checkedHead } from "../schema/stored-catalog.js";
import { type Clock, randomToken } from "../../../change/clock.js";
import type { Entry, Revision, Store } from "../store/store.js";
import { type Checkpoint, checkpointKey, type Position } from "./checkpoint.js";

export interface Claim {
  readonly name: string;
  readonly tables: readonly string[];
  readonly replace?: boolean | undefined;
  /** Forgets the position. */
  readonly restart?: boolean | undefined;
}

const maxNameLength = 253;
const maxSamples = 3600;

export const startAgain =
  "Take a new snapshot: start the feed with --restart. " + "For a SchemaFeed, raise spec.restart and set spec.replace.";

export function restoredError(): Error {
  return new Error(`etcd has gone back in time, probably by a restore, and the sink is ahead of it. ${startAgain}`);
}

/** Writes one feed's checkpoint, until another process claims it. */
export class CheckpointKeeper {
  /** The store's revision at moments that the feed has yet to catch up with, oldest first. */
  private readonly samples: { readonly at: number; readonly revision: Revision }[] = [];

  private constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    readonly name: string,
    public checkpoint: Checkpoint,
    public revision: Revision,
  ) {}

  /** Takes the feed over from whichever process has it. */
  static async claim(store: Store, clock: Clock, claim: Claim): Promise<CheckpointKeeper> {
    const { name, tables, replace = false, restart = false } = claim;
    if (name === "" || name.length > maxNameLength)
      throw new Error(`A feed's name has 1 to ${maxNameLength} characters.`);
    const { results } = await store.read([{ key: checkpointKey(name) }, { key: catalogKeys.head }]);
    checkedHead(firstRecord<CatalogHead>(results[1]));
    const entry = results[0]?.entries[0];
    const stored = entry && decodeRecord<Checkpoint>(entry.value);
    const resumed = restart || !stored?.position ? undefined : stored;
    if (resumed && JSON.stringify(resumed.tables) !== JSON.stringify(tables)) {
      const began = resumed.tables.length > 0 ? `--table ${resumed.tables.join(" --table ")}` : "no --table";
      throw new Error(`The feed "${name}" began with ${began}, and cannot go on with other tables. ${startAgain}`);
    }
    const checkpoint = {
      id: stored?.id ?? randomToken(clock),
      writer: randomToken(clock),
      tables,
      replace: replace || restart || (stored?.replace ?? false),
      position: resumed?.position,
      sequence: stored?.sequence ?? 0,
      syncedAt: resumed?.syncedAt ?? clock.now(),
    };
    const keeper = new CheckpointKeeper(store, clock, name, checkpoint, entry?.revision ?? 0);
    // The old process may have saved once more meanwhile, and going back on that could repeat a DDL event.
    return (await keeper.tryWrite(checkpoint)).committed ? keeper : CheckpointKeeper.claim(store, clock, claim);
  }

  /** The sink must hold everything up to the position, durably. */
  async save(position: Position): Promise<void> {
    const complete = position.within ? position.revision - 1 : position.revision;
    let { syncedAt } = this.checkpoint;
    for (let next; (next = this.samples[0]) && next.revision <= complete; this.samples.shift()) syncedAt = next.at;
    await this.write({
      ...this.checkpoint,
      position,
      syncedAt,
      sequence: this.checkpoint.sequence + 1,
      problem: undefined,
    });
  }

  async report(problem: string): Promise<void> {
    await this.write({ ...this.checkpoint, problem });
  }

  private async write(checkpoint: Checkpoint): Promise<void> {
    const { committed, entry } = await this.tryWrite(checkpoint);
    if (committed) return;
    if (!entry) throw new Error(`The checkpoint of the feed "${this.name}" has been deleted.`);
    if (entry.revision < this.revision) throw restoredError();
    if (decodeRecord<Checkpoint>(entry.value).writer !== checkpoint.writer) {
      throw new Error(`Another process has taken over the feed "${this.name}". To run both, give each its own --name.`);
    }
    // An earlier write of our own went through, and its reply was lost.
    this.revision = entry.revision;
    await this.write(checkpoint);
  }

  private async tryWrite(checkpoint: Checkpoint): Promise<{ committed: boolean; entry: Entry | undefined }> {
    const key = checkpointKey(this.name);
    const at = this.clock.now();
    const { committed, revision, results } = await this.store.commit({
      guards: [{ kind: "revisionIs", key, revision: this.revision }],
      writes: [putRecord(key, checkpoint)],
      reads: [{ key }],
    });
    if (committed) {
      [this.checkpoint, this.revision] = [checkpoint, revision];
      if (this.samples.length < maxSamples) this.samples.push({ at, revision: revision - 1 });
    }
    return { committed, entry: results[0]?.entries[0] };
  }
}
