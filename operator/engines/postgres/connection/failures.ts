// Tells a statement that the server refused from a server that refuses everything.
import pg from "pg";
import { DatabaseError, StatementError } from "../../../change/errors.js";
import { quoteName } from "../text/quote.js";
import { type Address, describeAddress } from "../../server/address.js";

export const sqlStates = {
  deadlock: "40P01",
  lockNotAvailable: "55P03",
  noPrivilege: "42501",
  queryCancelled: "57014",
  serialization: "40001",
  undefinedObject: "42704",
  undefinedTable: "42P01",
} as const;

/** The server's answer to one statement. */
export class ServerError extends StatementError {
  /** In characters of the statement, from 1. */
  readonly position: number | undefined;

  constructor({ code = "XX000", message, detail, hint, position }: Partial<pg.DatabaseError>) {
    const parts = [message, detail, hint].filter((part) => part !== undefined);
    super(0, code, parts.map((part) => part.replace(/\.$/, "")).join(". "));
    this.position = position === undefined ? undefined : Number(position);
  }
}

/** Narrower than `ServerError`, as one that fails these tests may still be that. */
type Refusal = ServerError & { readonly matched: true };

export function failedWith(error: unknown, ...states: readonly string[]): error is Refusal {
  return error instanceof ServerError && states.includes(error.sqlState);
}

/** It says nothing of the statement or the data: the same may succeed a moment later. */
export function isPassing(error: unknown): error is Refusal {
  const { deadlock, lockNotAvailable, queryCancelled, serialization } = sqlStates;
  return failedWith(error, deadlock, lockNotAvailable, queryCancelled, serialization);
}

export function unavailable(address: Address, cause: string): DatabaseError {
  const remedy = "Check the URL, the network, and that the server runs.";
  const message = `PostgreSQL at ${describeAddress(address)} is not available: ${cause.replace(/\.$/, "")}. ${remedy}`;
  return new DatabaseError("StoreUnavailable", message, true);
}

export function notPrimary(address: Address): DatabaseError {
  const fault = `PostgreSQL at ${describeAddress(address)} is a standby, or read-only.`;
  return new DatabaseError("NotPrimary", `${fault} Point the URL at the primary.`, true);
}

export function queryFailure(error: unknown, address: Address): Error {
  if (!(error instanceof pg.DatabaseError)) return unavailable(address, causeOf(error));
  if (error.code === "25006") return notPrimary(address);
  const endsConnection = /^(57P|25P0[34]|08(?!P01))/.test(error.code ?? "") || error.severity === "FATAL";
  return endsConnection ? unavailable(address, error.message) : new ServerError(error);
}

export function connectFailure(error: unknown, address: Address): DatabaseError {
  const cause = causeOf(error);
  const refused = `PostgreSQL at ${describeAddress(address)} refuses user ${address.user}: ${cause}.`;
  const { code = "" } = error as { code?: string };
  if (code === "28P01" || /^SASL|password authentication failed/.test(cause)) {
    const remedy = address.password === "" ? "Give a password" : "Correct the password";
    return new DatabaseError("AuthenticationFailed", `${refused} ${remedy}, in the Secret or in $PGPASSWORD.`);
  }
  if (code === "28000") {
    return new DatabaseError("AuthenticationFailed", `${refused} Check the role, sslmode and pg_hba.conf.`);
  }
  if (code === "3D000") return new DatabaseError("StoreRefused", `${refused} Create it, or correct the URL.`);
  if (code === sqlStates.noPrivilege) {
    const grant = `GRANT CONNECT ON DATABASE ${quoteName(address.database)} TO ${quoteName(address.user)};`;
    return new DatabaseError("MissingPrivilege", `${refused} Run: ${grant}`);
  }
  if (/CERT|SSL|TLS|SIGNATURE|ISSUER/.test(code) || lacksTls(error)) {
    const remedy = "Check sslmode, the authority's certificate, and that the server's own names the URL's host.";
    return new DatabaseError("TlsFailed", `TLS to ${describeAddress(address)} failed: ${cause}. ${remedy}`);
  }
  return unavailable(address, cause);
}

export function lacksTls(error: unknown): boolean {
  return causeOf(error).includes("does not support SSL");
}

function causeOf(error: unknown): string {
  // A host with several addresses fails with one error for each.
  if (error instanceof AggregateError) return causeOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
