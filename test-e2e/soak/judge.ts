// The twin gets the same writes, and the change as written. Replies, outcome, definitions and rows must all be the same.
import type { Lane } from "./servers/server.js";

/** One transaction of a client. */
export interface Written {
  readonly statements: readonly string[];
  /** The rows that each met. */
  readonly counts: readonly number[];
  readonly ending: "COMMIT" | "ROLLBACK";
  /** Whether it found the new definition. */
  readonly isAfter: boolean;
  /** Of its last statement. */
  readonly refusal?: { readonly code: string; readonly message: string; readonly isExcused: boolean };
}

/** The product is at fault, and not the machinery of the check. */
export class Violation extends Error {}

export type Verdict = "succeeded" | "failed as the twin did" | "asked for consent" | "cancelled";

export async function judge(
  lane: Lane,
  { sql, cancel = false },
  { outcome, progress: { phase, error } },
  record: readonly Written[],
): Promise<Verdict> {
  for (const written of record) if (!written.isAfter) await replay(lane, written);
  let verdict: Verdict =
    phase === "Cancelled" && cancel ? "cancelled" : outcome.kind === "needsConsent" && "asked for consent";
  if (!verdict) {
    const refusal = await lane.twin.query(sql).then(
      () => undefined,
      (failure) => failure,
    );
    // A copy that differs is never the user's doing.
    if (phase !== (refusal ? "Failed" : "Succeeded") || error?.sqlState === "XX001")
      throw new Violation(`The change is ${phase} (${error?.message}). The twin says: ${refusal?.message ?? "done"}`);
    verdict = refusal ? "failed as the twin did" : "succeeded";
  }
  for (const written of record) if (written.isAfter) await replay(lane, written);
  await requireSame(lane);
  return verdict;
}

export async function requireSame(lane: Lane) {
  const [found, wanted] = await lane.dumps();
  if (found === wanted) return;
  const only = (text: string, other: string, mark: string) => {
    const lines = text.split("\n");
    for (const line of other.split("\n")) if (lines.includes(line)) lines.splice(lines.indexOf(line), 1);
    return lines.slice(0, 8).map((line) => `${mark} ${line.replace(/(.{32})\1{3,}/g, "$1…").slice(0, 400)}`);
  };
  const lines = [...only(found, wanted, "real:"), ...only(wanted, found, "twin:")];
  throw new Violation(["The database differs from its twin.", ...lines].join("\n"));
}

async function replay({ twin, server }: Lane, { statements, counts, ending, refusal }: Written) {
  if (refusal?.isExcused) return;
  const told = refusal ? `error ${refusal.code}` : `rows ${counts}`;
  const answer = await twin.query(["BEGIN", ...statements, ending].join(";\n")).then(
    (replies) => `rows ${replies.slice(1, -1).map(({ count }) => count)}`,
    (error) => twin.query("ROLLBACK").then(() => `error ${server.codeOf(error)}`),
  );
  if (answer !== told)
    throw new Violation(
      `A client got ${told} ${refusal?.message ?? ""}, and from the twin ${answer}:\n${statements.join(";\n")}`,
    );
}
