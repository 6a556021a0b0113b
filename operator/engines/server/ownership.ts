// One owner at a time. The lock tells whether the owner lives; the token in the journal is what fences it.
import type { GateMemory } from "../../change/applications/applications.js";
import { DeposedError } from "../../change/change.js";
import { randomToken } from "../../change/clock.js";
import type { ClaimOptions } from "../../change/database.js";
import { DatabaseError } from "../../change/errors.js";

export interface OwnerRow {
  readonly format: number;
  readonly term: number;
  readonly token: string;
  readonly identity: string;
  /** The SchemaCluster that claimed it last. */
  readonly cluster: string | null;
  readonly schemaVersion: number;
  readonly gate: GateMemory;
}

/** A connection that is to hold the owner's lock. */
export interface OwnerLine {
  /** Turns the server's refusals of `task` into `DatabaseError`. */
  guard(task: () => Promise<void>): Promise<void>;
  /** Refuses a user or a server that could not do the work. */
  inspect(): Promise<void>;
  tryLock(): Promise<boolean>;
  /** The connection that has the lock. */
  holder(): Promise<number | undefined>;
  end(connection: number): Promise<void>;
  /** Undefined where there is no journal. */
  readOwner(): Promise<OwnerRow | undefined>;
  /** The name of an unfinished change that a resource stands for. */
  unfinishedResource(): Promise<string | undefined>;
  createJournal(): Promise<void>;
  /** Starts the next term. */
  writeOwner(token: string, options: ClaimOptions): Promise<void>;
  isAlive(): Promise<boolean>;
  close(): void;
}

type Open = () => Promise<OwnerLine>;

/** The server takes a moment to notice that an owner has died. */
const patience = { tries: 10, restMs: 100 };

export class Ownership {
  private constructor(
    private readonly open: Open,
    readonly token: string,
    private held: { readonly line: OwnerLine; readonly connection: number | undefined },
  ) {}

  static async claim(open: Open, options: ClaimOptions): Promise<Ownership> {
    const token = randomToken(options.clock);
    const held = await holding(open, async (line) => {
      await line.inspect();
      await takeLock(line, options);
      await refuseOtherCluster(line, options.storeIdentity);
      await requireLeadership(options);
      if (!(await line.readOwner())) await line.createJournal();
      await line.writeOwner(token, options);
    });
    return new Ownership(open, token, held);
  }

  /** After a restart of the server, or a break in the network, it takes the lock again unless another has claimed. */
  async keep(): Promise<void> {
    const { line: lost, connection } = this.held;
    if (await lost.isAlive()) return;
    this.held = await holding(this.open, async (line) => {
      const isOurs = (await line.readOwner())?.token === this.token;
      if (isOurs && connection !== undefined && (await line.holder()) === connection) await line.end(connection);
      if (!isOurs || !(await line.tryLock())) throw deposed();
    });
  }

  release(): void {
    this.held.line.close();
  }
}

export function deposed(): DeposedError {
  return new DeposedError("Another owner has claimed the database.");
}

/** Gives the row, unless a later release wrote it. */
export function readable(row: OwnerRow, newestFormat: number): OwnerRow {
  if (row.format <= newestFormat) return row;
  const fault = `The journal has format ${row.format}, and this release reads up to ${newestFormat}.`;
  throw new DatabaseError("ServerUnsupported", `${fault} Upgrade schemastep.`);
}

async function holding(open: Open, take: (line: OwnerLine) => Promise<void>): Promise<Ownership["held"]> {
  const line = await open();
  try {
    await line.guard(() => take(line));
    return { line, connection: await line.holder() };
  } catch (error) {
    line.close();
    throw error;
  }
}

async function takeLock(line: OwnerLine, options: ClaimOptions): Promise<void> {
  for (let tries = 1; !(await line.tryLock()); tries++) {
    const [holder, owner] = [await line.holder(), await line.readOwner()];
    if (tries > patience.tries) throw inUse(owner);
    // A leader that froze keeps its connection, and its successor must not wait for it.
    if (holder !== undefined && options.storeIdentity !== undefined && owner?.cluster === options.storeIdentity) {
      await requireLeadership(options);
      await line.end(holder);
    } else {
      await options.clock.sleep(patience.restMs);
    }
  }
}

async function requireLeadership({ confirmLeadership }: ClaimOptions): Promise<void> {
  if ((await confirmLeadership?.()) === false) throw new DeposedError("This process no longer leads.");
}

/** It would take the other's changes for abandoned, and cancel them. */
async function refuseOtherCluster(line: OwnerLine, cluster: string | undefined): Promise<void> {
  const previous = (await line.readOwner())?.cluster;
  if (cluster === undefined || !previous || previous === cluster) return;
  const open = await line.unfinishedResource();
  if (open === undefined) return;
  const remedy = "Let that cluster finish it, or end it with `schemastep cancel --url`.";
  throw new DatabaseError("DatabaseInUse", `SchemaCluster ${previous} has left ${open} unfinished here. ${remedy}`);
}

function inUse(owner: OwnerRow | undefined): DatabaseError {
  const message = owner?.cluster
    ? `SchemaCluster ${owner.cluster} owns this database. Apply a SchemaChange there, or delete that cluster.`
    : `A running \`schemastep apply\` (${owner?.identity || "just started"}) owns this database. Wait until it ends.`;
  return new DatabaseError("DatabaseInUse", message);
}
