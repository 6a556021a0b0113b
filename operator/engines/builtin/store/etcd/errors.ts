import { status } from "@grpc/grpc-js";
import { compacted, futureRevision, outOfSpace, requestTooLarge, writtenTwice } from "../refusals.js";
import { StoreError } from "../store.js";

/** The text that etcd or gRPC gave. */
export function detailsOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const details = "details" in error && typeof error.details === "string" ? error.details : error.message;
  return details.replace(/\.? ?Resolution note:.*$/s, "").trim();
}

export function hasStatus(error: unknown, ...codes: readonly status[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(error.code as status);
}

export function needsNewToken(error: unknown): boolean {
  return /invalid auth token|revision of auth store is old|user name is empty/.test(detailsOf(error));
}

/** A definite answer from etcd, or undefined where the request's fate is unknown. */
export function refusalIn(error: unknown): StoreError | undefined {
  if (error instanceof StoreError) return error;
  const details = detailsOf(error);
  if (details.includes("revision has been compacted")) return compacted();
  if (details.includes("is a future revision")) return futureRevision();
  if (details.includes("database space exceeded")) return outOfSpace();
  if (details.includes("duplicate key given")) return writtenTwice();
  if (/request is too large|grpc: received message larger/.test(details)) return requestTooLarge();
  if (details.includes("too many operations")) {
    return new StoreError("tooManyOperations", "etcd refused so many operations at once. Raise its --max-txn-ops.");
  }
  if (needsNewToken(error) || /permission denied|authentication failed/.test(details)) {
    return new StoreError(
      "denied",
      `etcd denied access (${details}). Check the user name and password, ` +
        "and that the user's role may read and write the key prefix.",
    );
  }
  if (hasStatus(error, status.INVALID_ARGUMENT)) return new StoreError("invalid", `etcd refused a request: ${details}`);
  return undefined;
}

/** A commit that meets this has been carried out. */
export function replyTooLarge(error: unknown): StoreError | undefined {
  if (!/trying to send message larger than max|grpc: message too large/.test(detailsOf(error))) return undefined;
  return new StoreError("tooLarge", "etcd's reply is too large to receive. Read less at a time.");
}
