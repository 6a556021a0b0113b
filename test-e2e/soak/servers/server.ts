// What the checks need of one kind of server.
import type { Vocabulary } from "../generated/vocabulary.js";

export interface Reply {
  /** How many rows it met. */
  readonly count: number;
  readonly rows: readonly object[];
  /** The name and type of each column. */
  readonly columns: readonly string[];
}

export interface Client {
  /** One reply for each statement. */
  query(sql: string): Promise<Reply[]>;
  close(): unknown;
}

/** A database and its twin, which serve one case after another, as connections and journals are dear. */
export interface Lane {
  readonly server: SoakServer;
  readonly login: { readonly url: string; readonly password: string };
  readonly real: Client;
  readonly twin: Client;
  readonly writers: readonly Client[];
  /** Takes the last case's tables away, and runs `schema` in both. */
  prepare(schema: string): Promise<void>;
  /** The definitions and rows of each, but for the journal. */
  dumps(): Promise<[real: string, twin: string]>;
  /** Ends a connection of the product, from the server's side. */
  kill(session): Promise<unknown>;
  /** Whether any connection to the database waits for a lock. */
  hasWaiter(): Promise<boolean>;
  close(): Promise<unknown>;
}

export interface SoakServer {
  readonly name: string;
  readonly engine: "postgres" | "mysql";
  readonly words: Vocabulary;
  /** The product's request for a lock that stops writers. */
  readonly stopsWriters: RegExp;
  codeOf(error): string;
  /** Whether it is about a value, a constraint or the name of a column. */
  isRefusal(error): boolean;
  /** The errors that an application must expect of any busy server, and cures by trying again. */
  readonly passingCodes: readonly string[];
  /** Whether it stays sound when a statement that is under way is killed. */
  readonly bearsKills: boolean;
  openLane(): Promise<Lane>;
  stop(): Promise<unknown>;
}
