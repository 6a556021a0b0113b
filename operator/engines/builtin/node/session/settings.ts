import { type Charset, utf8mb4 } from "../charsets.js";

/** The system variables that a session can change. */
export interface Settings {
  readonly autocommit: boolean;
  readonly readOnly: boolean;
  readonly timeZone: string;
  readonly clientCharset: Charset;
  /** Undefined asks for text as it is stored. */
  readonly resultsCharset: Charset | undefined;
  /** That of string literals. */
  readonly collation: string;
  /** The modes in force. */
  readonly sqlMode: string;
  readonly noAutoValueOnZero: boolean;
  readonly selectLimit: number | undefined;
  /** 0 sets no limit. */
  readonly maxSelectMs: number;
  /** How long a statement is tried again. */
  readonly retrySeconds: number;
  readonly notes: boolean;
  /** These two only allow checks to be skipped, so it is right to remember them and do nothing. */
  readonly foreignKeyChecks: boolean;
  readonly uniqueChecks: boolean;
}

type Names = Pick<Settings, "clientCharset" | "resultsCharset" | "collation">;

export function withNames(charset: Charset, collation = charset.collation): Names {
  return { clientCharset: { ...charset, collation }, resultsCharset: charset, collation };
}

export const defaultSettings: Settings = {
  ...withNames(utf8mb4),
  autocommit: true,
  readOnly: false,
  timeZone: "SYSTEM",
  sqlMode:
    "ONLY_FULL_GROUP_BY,STRICT_TRANS_TABLES,NO_ZERO_IN_DATE,NO_ZERO_DATE,ERROR_FOR_DIVISION_BY_ZERO,NO_ENGINE_SUBSTITUTION",
  noAutoValueOnZero: false,
  selectLimit: undefined,
  maxSelectMs: 0,
  retrySeconds: 50,
  notes: true,
  foreignKeyChecks: true,
  uniqueChecks: true,
};
