// The two ways in which an engine says no: to one statement, or to everything for now.
import type { ChangeError, Consent } from "./change.js";

/** The statement or the data does not allow the change. */
export class StatementError extends Error {
  constructor(
    /** MySQL's error number. 0 where the server has none. */
    readonly code: number,
    readonly sqlState: string,
    message: string,
  ) {
    super(message);
  }
}

/** One whose message says which statement it is about. */
export class PlacedError extends StatementError {
  constructor(
    sqlState: string,
    message: string,
    readonly needs?: Consent,
    code = 0,
  ) {
    super(code, sqlState, message);
  }
}

export function toChangeError(error: StatementError): ChangeError {
  const { code, sqlState, message } = error;
  if (!(error instanceof PlacedError)) return { code, sqlState, message };
  return { code, sqlState, message, placed: true, ...(error.needs && { needs: error.needs }) };
}

/** Each is the reason of a condition. */
export type Trouble =
  | "AuthenticationFailed"
  | "DatabaseInUse"
  | "InvalidUrl"
  | "MissingPrivilege"
  | "NotPrimary"
  | "OutOfSpace"
  | "PoolerUnsupported"
  | "PrefixInUse"
  | "ServerUnsupported"
  | "StoreRefused"
  | "StoreUnavailable"
  | "TlsFailed";

/** The database is away, or refuses us. The message names the cause and the remedy, and is fit to show to a user. */
export class DatabaseError extends Error {
  constructor(
    /** Set where every change of the database would meet it. */
    readonly trouble: Trouble | undefined,
    message: string,
    /** Whether it may be gone on a later try, with nobody's help. */
    readonly passes = false,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The next try must find out for itself whether a write took effect. */
export function mayPass(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && error.passes;
}

/** The database is not as the ledger remembers it. The move is dropped, and the next one loads a new ledger. */
export class OutdatedLedgerError extends Error {}
