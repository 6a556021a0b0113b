import type { RemovalReader } from "../../change/applications/removals.js";
import {
  type ChangeRequest,
  defaultServerSettings,
  type Owner,
  type ServerSettings,
  type StatementPreview,
} from "../../change/change.js";
import type { ClaimOptions } from "../../change/database.js";
import { DatabaseError } from "../../change/errors.js";
import type { RangeAddress, RangeEnd, WorkerOptions } from "../../change/range-loop.js";
import { type Credentials, describeAddress } from "../server/address.js";
import {
  type Overview,
  overviewOf,
  type Playground,
  type PublicPhase,
  type ServerDatabase,
} from "../server/database.js";
import { ServerOwner } from "../server/owner.js";
import { Ownership } from "../server/ownership.js";
import { PostgresCatalog } from "./catalog.js";
import { addressOf } from "./connection/address.js";
import { failedWith, sqlStates } from "./connection/failures.js";
import { Pool } from "./connection/pool.js";
import { applicationName, Session } from "./connection/session.js";
import { PostgresJournal } from "./journal/journal.js";
import { holderOf, ownership } from "./journal/named-locks.js";
import { ownerLine } from "./journal/owner-line.js";
import { inJournal, readChanges } from "./journal/rows.js";
import { readOwner } from "./journal/tables.js";
import { quoteName } from "./text/quote.js";
import { runRange } from "./worker.js";

/** Whatever reads SQL is imported late, so that a worker never loads the parser. */
export class PostgresDatabase implements ServerDatabase {
  readonly name: string;
  readonly catalog: PostgresCatalog;
  private readonly pool: Pool;
  private ownership: Ownership | undefined;
  /** Has no settings of its own, which a pooler would pass on. */
  private onlooker: Session | undefined;

  constructor(credentials: Credentials) {
    this.pool = new Pool(addressOf(credentials));
    this.catalog = new PostgresCatalog(this.pool);
    this.name = describeAddress(this.pool.address);
  }

  async claim(options: ClaimOptions): Promise<Owner> {
    const [{ PostgresServer }, { statementsOf }] = await Promise.all([
      import("./server.js"),
      import("./text/statements.js"),
    ]);
    const removals = await this.removals();
    this.ownership?.release();
    const owned = (this.ownership = await Ownership.claim(async () => ownerLine(await this.pool.open()), options));
    return new ServerOwner({
      journal: new PostgresJournal(this.pool, owned.token),
      server: new PostgresServer(this.pool, options.clock),
      clock: options.clock,
      catalog: this.catalog,
      removals,
      statementsOf,
      preview: async (request, fleet) => (await this.preview([request], fleet?.server ?? defaultServerSettings))[0]!,
      keepOwnership: () => owned.keep(),
    });
  }

  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
    return runRange(this.pool, address, options);
  }

  async preview(requests: readonly ChangeRequest[], settings: ServerSettings): Promise<StatementPreview[][]> {
    const { previewChanges } = await import("./planning/preview.js");
    return this.pool.use((session) => previewChanges(session, requests, settings), { resets: true });
  }

  async removals(): Promise<RemovalReader> {
    return (await import("./removals/reader.js")).removalsIn(this.pool);
  }

  overview(names?: readonly string[]): Promise<Overview> {
    return this.inJournal(async (session) => {
      const row = await readOwner(session);
      return overviewOf(
        row,
        (await holderOf(session, ownership)) !== undefined,
        row ? await readChanges(session, names) : [],
      );
    });
  }

  async askToCancel(name: string): Promise<void> {
    const sql = "UPDATE schemastep.requests SET cancel_through = last_job_id WHERE name = $1";
    await this.inJournal((session) => session.query(sql, [name]));
  }

  async phaseOf(name: string): Promise<PublicPhase | undefined> {
    if (!this.onlooker || this.onlooker.isBroken)
      this.onlooker = await Session.open(this.pool.address, applicationName);
    try {
      const sql = "SELECT phase, error, expanded FROM schemastep.changes WHERE name = $1";
      return (await this.onlooker.query<PublicPhase>(sql, [name]))[0];
    } catch (error) {
      if (failedWith(error, sqlStates.undefinedTable)) return undefined;
      if (!failedWith(error, sqlStates.noPrivilege)) throw error;
      const role = quoteName(this.pool.address.user);
      const grant = `GRANT USAGE ON SCHEMA schemastep TO ${role}; GRANT SELECT ON schemastep.changes TO ${role};`;
      throw new DatabaseError("MissingPrivilege", `${error.message}. Run: ${grant}`);
    }
  }

  async helpers(): Promise<string[]> {
    const rows = await this.pool.query<{ name: string }>(
      `SELECT 'schema ' || nspname || ', with all that is in it' AS name FROM pg_namespace WHERE nspname ~ $1
       UNION ALL SELECT format('trigger %I on %s', tgname, tgrelid::regclass) FROM pg_trigger WHERE tgname ~ $1 AND tgparentid = 0
       UNION ALL SELECT format('constraint %I on %s', conname, conrelid::regclass) FROM pg_constraint WHERE conname ~ $1 AND conislocal
       UNION ALL SELECT 'index ' || oid::regclass FROM pg_class WHERE relkind = 'i' AND relname ~ $1`,
      ["^~?schemastep_[0-9]+_[0-9]+$"],
    );
    return rows.map(({ name }) => name);
  }

  async openPlayground(): Promise<Playground> {
    return (await import("./playground.js")).PostgresPlayground.open(this.pool);
  }

  close(): Promise<void> {
    this.onlooker?.close();
    this.pool.close();
    return Promise.resolve();
  }

  private inJournal<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    return this.pool.use((session) => inJournal(session, () => task(session)));
  }
}
