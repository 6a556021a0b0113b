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
import { MysqlCatalog } from "./catalog.js";
import { addressOf, replicaAddressOf } from "./connection/address.js";
import { codes, failedWith } from "./connection/failures.js";
import { Pool } from "./connection/pool.js";
import { grantOf } from "./connection/requirements.js";
import { Session } from "./connection/session.js";
import { MysqlJournal } from "./journal/journal.js";
import { holderOf, ownership, prefixOf } from "./journal/named-locks.js";
import { ownerLine } from "./journal/owner-line.js";
import { inJournal, readChanges } from "./journal/rows.js";
import { readOwner, tablesOf } from "./journal/tables.js";
import { previewChanges } from "./planning/preview.js";
import { abandonedScratches } from "./planning/scratch.js";
import { MysqlPlayground } from "./playground.js";
import { removalsIn } from "./removals.js";
import { Replicas } from "./replicas.js";
import { MysqlServer } from "./server.js";
import { hexText, quoteName, quoteText } from "./text/quote.js";
import { statementsOf } from "./text/statements.js";
import { runRange } from "./worker.js";

export class MysqlDatabase implements ServerDatabase {
  readonly name: string;
  readonly catalog: MysqlCatalog;
  private readonly pool: Pool;
  private readonly replicas: Replicas;
  private ownership: Ownership | undefined;
  /** Has no settings of its own, and may be to a proxy or a replica. */
  private onlooker: Session | undefined;

  constructor({ replicas = [], ...credentials }: Credentials & { readonly replicas?: readonly string[] | undefined }) {
    this.pool = new Pool(addressOf(credentials));
    this.replicas = new Replicas(
      replicas.map((url) => replicaAddressOf({ ...credentials, url, password: this.pool.address.password })),
    );
    this.catalog = new MysqlCatalog(this.pool);
    this.name = describeAddress(this.pool.address);
  }

  async claim(options: ClaimOptions): Promise<Owner> {
    const { pool, catalog } = this;
    this.ownership?.release();
    const owned = (this.ownership = await Ownership.claim(async () => ownerLine(await pool.open()), options));
    await this.inJournal(async (session) =>
      session.runAll((await abandonedScratches(session)).map((name) => `DROP DATABASE IF EXISTS ${quoteName(name)}`)),
    );
    return new ServerOwner({
      journal: new MysqlJournal(pool, owned.token),
      server: new MysqlServer(pool, this.replicas, options.clock, owned.token),
      clock: options.clock,
      catalog,
      removals: removalsIn(pool),
      statementsOf,
      preview: async (request, fleet) => (await this.preview([request], fleet?.server ?? defaultServerSettings))[0]!,
      keepOwnership: () => owned.keep(),
    });
  }

  runRange(address: RangeAddress, options: WorkerOptions): Promise<RangeEnd> {
    return runRange(this.pool, address, options);
  }

  preview(requests: readonly ChangeRequest[], settings: ServerSettings): Promise<StatementPreview[][]> {
    return previewChanges(this.pool, requests, settings);
  }

  removals(): Promise<RemovalReader> {
    return Promise.resolve(removalsIn(this.pool));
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
    const sql = `UPDATE ${tablesOf(this.pool).requests} SET cancel_through = last_job_id WHERE name = ${quoteText(name)}`;
    await this.inJournal((session) => session.run(sql));
  }

  async phaseOf(name: string): Promise<PublicPhase | undefined> {
    if (!this.onlooker || this.onlooker.isBroken) this.onlooker = await Session.open(this.pool.address);
    const { changes } = tablesOf(this.pool);
    try {
      const sql = `SELECT phase, error, expanded FROM ${changes} WHERE name = ${hexText(name)}`;
      const [row] = await this.onlooker.query<PublicPhase>(sql);
      return row && { ...row, expanded: Number(row.expanded) === 1 };
    } catch (error) {
      if (failedWith(error, codes.noSuchObject)) return undefined;
      if (!failedWith(error, codes.denied)) throw error;
      throw new DatabaseError(
        "MissingPrivilege",
        `${error.message}. Run: ${await grantOf(this.onlooker, "SELECT", changes)}`,
      );
    }
  }

  /** In the URL's database, and the scratch databases. */
  async helpers(): Promise<string[]> {
    const [here, ours] = [quoteText(this.pool.address.database), "'_schemastep\\_%'"];
    const rows = await this.pool.query<{ name: string }>(
      `SELECT CONCAT('table ', TABLE_NAME) AS name FROM information_schema.TABLES WHERE TABLE_SCHEMA = ${here} AND TABLE_NAME LIKE ${ours}
       UNION ALL SELECT CONCAT('trigger ', TRIGGER_NAME) FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${here} AND TRIGGER_NAME LIKE ${ours}
       UNION ALL SELECT CONCAT('database ', SCHEMA_NAME) FROM information_schema.SCHEMATA WHERE SCHEMA_NAME LIKE '${prefixOf(this.pool)}job%'`,
    );
    return rows.map(({ name }) => String(name));
  }

  openPlayground(): Promise<Playground> {
    return MysqlPlayground.open(this.pool);
  }

  close(): Promise<void> {
    this.onlooker?.close();
    this.replicas.close();
    this.pool.close();
    return Promise.resolve();
  }

  private inJournal<Result>(task: (session: Session) => Promise<Result>): Promise<Result> {
    return this.pool.use((session) => inJournal(session, () => task(session)));
  }
}
