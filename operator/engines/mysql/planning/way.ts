// What planning knows, and what it finds: the way that one statement takes.
import type { ChangeError, ChangeRequest, Consent, ServerSettings } from "../../../change/change.js";
import type { PlacedError } from "../../../change/errors.js";
import { errorAt } from "../../server/place.js";
import type { Batches, FileSession, Fill, Run, Shadow, Step } from "../plan.js";
import { isEmpty, type FoundTable } from "../tables/describe.js";
import type { Statement } from "../text/statements.js";
import type { Rehearsal } from "./rehearsal.js";

/** A cheap way that the real table has refused. */
export type Setback = "overrun" | "notInstant";

export interface Situation {
  readonly rehearsal: Rehearsal;
  readonly request: ChangeRequest;
  readonly settings: ServerSettings;
  readonly jobId: number;
  readonly file: FileSession;
  /** The change's statements before this one. */
  readonly earlier: readonly Statement[];
  /** Fills whose triggers go before its first step. */
  readonly broken?: readonly Fill[];
  /** Drops will wait for pods after it, so a fill needs its triggers on a small table too. */
  readonly mustFill?: boolean;
  readonly setbacks: ReadonlySet<Setback>;
  /** `run` is for the statement whose turn has come. `preview` also rehearses what needs no rehearsal to be run. */
  readonly purpose: "run" | "consents" | "preview";
}

export interface Way {
  readonly steps: readonly Step[];
  readonly shadow?: Shadow;
  readonly batches?: Batches;
  /** What it gets without the consent that it needs. */
  readonly refusal?: PlacedError | undefined;
  /** The rest is for `plan`. */
  readonly asWritten?: string;
  readonly destroys?: readonly string[];
  readonly rowsToScan?: number;
  readonly bytesNeeded?: number;
  readonly warnings?: readonly string[];
  readonly failingRows?: () => Promise<ChangeError[]>;
}

export function runStep(
  statements: readonly Statement[],
  run: Omit<Run, "kind" | "statements">,
  summary = "runs as written",
): Step {
  const action: Run = { kind: "run", statements: statements.map(({ sql, place }) => ({ sql, place })), ...run };
  return {
    state: statements[0]!.words.sees("DROP") ? "Absent" : "Public",
    summary,
    actions: [action],
    pointOfNoReturn: true,
  };
}

export function needing(needs: Consent, { place }: Statement, fault: string, remedy: string): PlacedError {
  return errorAt(place, "55000", `${fault} Nothing was changed. ${remedy}, allow ${needs}.`, needs);
}

export function blocking(statement: Statement, why: string): PlacedError {
  return needing(
    "Blocking",
    statement,
    `This has no online way: ${why}.`,
    "To run it as written, with clients waiting until it ends",
  );
}

/** One that the change itself has made has no clients yet. */
export function isSmall({ settings, earlier, setbacks }: Situation, table: FoundTable | undefined): boolean {
  if (!table || table.type === "VIEW" || isMadeIn(earlier, table)) return true;
  return table.bytes < settings.directBelowBytes && !setbacks.has("overrun");
}

export function isMadeIn(earlier: readonly Statement[], { name }: FoundTable): boolean {
  return earlier.some(
    ({ meaning, words }) =>
      meaning.kind === "define" &&
      words.sees("CREATE", "TABLE") &&
      !words.sees("CREATE", "TABLE", "IF") &&
      meaning.objects[0]?.name === name,
  );
}

/** Whether work on it could keep a client waiting. */
export async function isLarge(situation: Situation, table: FoundTable | undefined): Promise<boolean> {
  return !isSmall(situation, table) && !(await isEmpty(situation.rehearsal.session, table!));
}
