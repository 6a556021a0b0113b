// Tells a statement that the server refused from a server that refuses everything.
import type { QueryError } from "mysql2/promise";
import { DatabaseError, type PlacedError, StatementError } from "../../../change/errors.js";
import { pasteHint } from "../../../change/paste-hint.js";
import { type Address, describeAddress } from "../../server/address.js";
import { errorAt, type Place } from "../../server/place.js";
import { quoteName } from "../text/quote.js";

export const codes = {
  /** Of a database, a table, a column, a routine, and one that is the whole server's. */
  denied: [1044, 1142, 1143, 1370, 1227],
  duplicate: [1062],
  interrupted: [1317],
  /** A timeout, a deadlock, and NOWAIT. */
  lockMissed: [1205, 1213, 3572],
  noAlgorithm: [1845, 1846, 4080, 4092],
  /** Of a database, a table, a routine, a trigger, an event, and one of another kind. */
  noSuchObject: [1049, 1146, 1305, 1360, 1539, 1347, 4089, 4091],
  noSuchColumn: [1054],
  noSuchThread: [1094],
  syntax: [1064],
  untrustedCreator: [1419],
} as const;

/** The server's answer to one statement. */
export class ServerError extends StatementError {
  at(place: Place): PlacedError {
    const hint = failedWith(this, codes.syntax, codes.noSuchColumn) ? hintFor(this.message) : undefined;
    return errorAt(place, this.sqlState, hint ? `${this.message}. ${hint}` : this.message, undefined, this.code);
  }
}

/** From the text that the server quotes. */
function hintFor(message: string): string | undefined {
  const near = / near '(.*)/.exec(message)?.[1] ?? message;
  if (near.startsWith("' at line")) return "It ends too early. A routine that holds semicolons needs DELIMITER";
  return pasteHint(near)?.replace(/\.$/, "");
}

/** Narrower than `ServerError`, as one that fails these tests may still be that. */
type Refusal = ServerError & { readonly matched: true };

export function failedWith(error: unknown, ...kinds: readonly (readonly number[])[]): error is Refusal {
  return error instanceof ServerError && kinds.some((kind) => kind.includes(error.code));
}

/** It says nothing of the statement or the data: the same may succeed a moment later. */
export function isPassing(error: unknown): error is Refusal {
  return failedWith(error, codes.lockMissed, codes.interrupted);
}

/** For `catch`: gives the server's refusal as a value. */
export function refusal(error: unknown): ServerError {
  if (error instanceof ServerError && !isPassing(error)) return error;
  throw error;
}

export function unavailable(address: Address, cause: string): DatabaseError {
  const remedy = "Check the URL, the network, and that the server runs.";
  const message = `The server at ${describeAddress(address)} is not available: ${cause.replace(/\.$/, "")}. ${remedy}`;
  return new DatabaseError("StoreUnavailable", message, true);
}

export function notPrimary(address: Address): DatabaseError {
  const fault = `The server at ${describeAddress(address)} is read-only.`;
  return new DatabaseError("NotPrimary", `${fault} Point the URL at the primary.`, true);
}

/** Shutdown, a killed connection, and one that was idle for too long. */
const endsConnection = [1053, 1152, 1158, 1159, 1160, 1161, 1927, 3169, 4031];

export function queryFailure(error: QueryError, address: Address): Error {
  const { errno = 0, sqlState, message, fatal } = error;
  if (fatal || !sqlState || endsConnection.includes(errno)) return unavailable(address, causeOf(error));
  if (errno === 1836 || (errno === 1290 && /read.only/.test(message))) return notPrimary(address);
  return new ServerError(errno, sqlState, message.replace(/\.$/, ""));
}

export function connectFailure(error: QueryError, address: Address): DatabaseError {
  const cause = causeOf(error);
  const refused = `The server at ${describeAddress(address)} refuses user ${address.user}: ${cause}.`;
  const { errno, code = "" } = error;
  if (errno === 1045 || errno === 1698) {
    const remedy = address.password === "" ? "Give a password" : "Correct the password";
    const tls = address.sslMode === "disable" ? " The account may also require TLS." : "";
    return new DatabaseError("AuthenticationFailed", `${refused} ${remedy}, in the Secret or in $MYSQL_PWD.${tls}`);
  }
  if ([1130, 1820, 1862, 3118, 4151].includes(errno ?? 0) || /AUTH|CLEAR_PASSWORD/.test(code))
    return new DatabaseError("AuthenticationFailed", `${refused} Check the account, its host and its plugin.`);
  if (errno === 1049) return new DatabaseError("StoreRefused", `${refused} Create it, or correct the URL.`);
  if (errno === 1044) {
    const grant = `GRANT ALL ON ${quoteName(address.database)}.* TO ${quoteName(address.user)};`;
    return new DatabaseError("MissingPrivilege", `${refused} If that database exists, run: ${grant}`);
  }
  if (/CERT|SSL|TLS|SIGNATURE|ISSUER|SECURE_TRANSPORT/.test(code)) {
    const remedy = "Check ssl-mode, the authority's certificate, and that the server's own names the URL's host.";
    return new DatabaseError("TlsFailed", `TLS to ${describeAddress(address)} failed: ${cause}. ${remedy}`);
  }
  return unavailable(address, cause);
}

/** A host with several addresses fails with no message. */
function causeOf({ message, code }: QueryError): string {
  return message.replace(/\.$/, "") || code;
}
