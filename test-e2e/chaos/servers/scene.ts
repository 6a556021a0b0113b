// One database with clients at work, behind a switchboard. A twin that ran their ledger and the plain SQL is the judge.
import { afterAll, afterEach, beforeAll, expect } from "@jest/globals";
import { freePort } from "../../support/sql-server.js";
import { waitFor } from "../../support/wait.js";
import { Clients, seededRows } from "./clients.js";
import { startSwitchboard } from "./switchboard.js";

/** It shows a row that was met twice, or never. */
export const countVisit = "UPDATE accounts SET visits = visits + 1";

export class Scene {
  readonly clients = new Clients(() => this.database.as(this.application).connect());
  private readonly cleanUps = [];
  database;
  board;
  private application;
  private replica;

  constructor(
    readonly kind,
    private readonly server,
  ) {}

  async begin({ withReplica = false } = {}) {
    const { kind, server } = this;
    if (withReplica) {
      this.replica = await kind.startReplica(server);
      this.atEnd(() => this.replica.stop());
    }
    const { database, application } = await kind.createDatabase(server);
    this.atEnd(() => kind.drop(database));
    [this.database, this.application] = [database, application];
    await kind.script(database, kind.schemaFor(application.user));
    this.board = await startSwitchboard(server.port);
    this.atEnd(this.board.close);
    this.atEnd(() => this.clients.stop());
    await this.clients.goOn();
    return this;
  }

  atEnd(cleanUp) {
    this.cleanUps.unshift(cleanUp);
  }

  async end() {
    for (const cleanUp of this.cleanUps.splice(0)) await cleanUp();
  }

  /** As the checkpoints have it. */
  async rowsDone(database = this.database) {
    const ranges = await database.query(`SELECT record FROM ${this.kind.journalTable("ranges")}`);
    const records = ranges.map(({ record }) => (typeof record === "string" ? JSON.parse(record) : record));
    return records.reduce((sum, { rowsDone }) => sum + rowsDone, 0);
  }

  async expectMidway(database = this.database) {
    expect(await waitFor("a checkpoint", () => this.rowsDone(database))).toBeLessThan(0.9 * seededRows);
  }

  /** Gives what ends it. No swap comes before that. */
  async openSnapshot() {
    const connection = await this.database.as(this.application).connect();
    await connection.query(this.kind.openSnapshot);
    const end = () => connection.end().catch(() => {});
    this.atEnd(end);
    return end;
  }

  /** Between two of the clients' transactions. */
  async meddle(sql) {
    await this.clients.stop();
    await this.database.query(sql);
    this.clients.enter(sql);
    await this.clients.goOn();
  }

  async restartServer() {
    const process = this.kind.processOf(this.server);
    await process.crash();
    this.board.loseReplies();
    await process.start();
  }

  /** The replica gets all that has happened so far, and nothing more. Gives the fail-over to it. */
  async leaveReplicaBehind() {
    const { kind, replica, clients, board } = this;
    const standby = kind.on(replica, this.database);
    await clients.stop();
    const [since, receipts] = [clients.position, await this.receipts()];
    await waitFor("the replica", async () => (await this.receipts(standby)).size === receipts.size);
    await this.expectMidway(standby);
    await kind.stopReplicating(replica);
    await clients.goOn();

    return async () => {
      const primary = kind.processOf(this.server);
      expect((await this.receipts()).size).toBeGreaterThan((await this.receipts(standby)).size);
      await primary.crash();
      this.atEnd(primary.start);
      board.loseReplies();
      await clients.stop();
      clients.forgive(since);
      await kind.promote(replica);
      this.database = standby;
      board.leadTo(replica.port);
      await clients.goOn();
    };
  }

  /** Gives the restore, during which nobody reaches the database. */
  async takeDump() {
    const { kind, clients, board } = this;
    await clients.stop();
    const since = clients.position;
    await clients.goOn();
    const dump = await kind.dump(this.database);
    return async () => {
      await clients.stop();
      clients.forgive(since);
      board.leadTo(await freePort());
      board.breakAll();
      await kind.restore(this.database, dump);
      board.leadTo(this.server.port);
      await clients.goOn();
    };
  }

  /** The schema and every row must be the twin's, so nothing of ours may be left either. `sql` is what took effect. */
  async judge(sql, { disturbsClients = false } = {}) {
    const { kind, clients, database } = this;
    await clients.goOn();
    await clients.stop();
    if (!disturbsClients) expect(clients.failures).toEqual([]);
    const { lost, script } = clients.settle(await this.receipts());
    expect(lost).toEqual([]);
    const twin = await kind.twinOf(database, `${kind.schemaFor(this.application.user)}\n${script}${sql}`);
    const [found, wanted] = await Promise.all([database.dump(), twin.dump()]);
    expect(found).toBe(wanted);
  }

  private async receipts(database = this.database) {
    return new Set<number>((await database.query("SELECT id FROM receipts")).map(({ id }) => id));
  }
}

/** Starts a server for the calling block, and gives a way to begin scenes on it, which end with their test. */
export function useServer(kind) {
  let server;
  const scenes: Scene[] = [];
  beforeAll(async () => (server = await kind.start()));
  afterEach(() => Promise.all(scenes.splice(0).map((scene) => scene.end())));
  afterAll(() => server.stop());
  return (options?): Promise<Scene> => {
    scenes.push(new Scene(kind, server));
    return scenes.at(-1).begin(options);
  };
}
