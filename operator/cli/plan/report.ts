import { type ChangeProgress, codeOf, type StatementPreview } from "../../change/change.js";
import type { OutputFlags } from "../flags.js";
import { describePlace, InputError } from "../input/read-text.js";
import { type FileChange, placeOfStatement, type ScriptPart } from "../input/script.js";
import type { ServerChange } from "../input/server-script.js";
import { printData } from "../terminal/data.js";
import { type Line, paint, Screen } from "../terminal/screen.js";
import { count, excerpt, formatBytes } from "../terminal/text.js";

export interface ChangePlan {
  readonly name: string;
  /** `unknown` where an earlier change would fail. */
  readonly verdict: "wouldSucceed" | "wouldFail" | "ranBefore" | "unknown";
  /** On a server. */
  readonly commits?: ChangeProgress["commits"];
  /** Those that have yet to run. */
  readonly statements: readonly (StatementPreview & { readonly place: string })[];
}

/** What `plan -o json` prints. */
export interface PlanReport {
  /** What the changes were tried on, for people. */
  readonly against: string;
  readonly ok: boolean;
  readonly changes: readonly ChangePlan[];
}

export function reportOf(against: string, changes: readonly ChangePlan[]): PlanReport {
  return {
    against,
    ok: changes.every(({ verdict }) => verdict === "wouldSucceed" || verdict === "ranBefore"),
    changes,
  };
}

/** `previews` holds each statement's position in the change. */
export function planOf(change: FileChange, previews: readonly (readonly [number, StatementPreview])[]): ChangePlan {
  const statements = previews.map(([position, preview]) => ({
    place: describePlace(placeOfStatement(change, position)),
    ...preview,
  }));
  return verdictOn(change, statements);
}

/** There are no previews of a change that comes after one which cannot be read. */
export function serverPlanOf(change: ServerChange, previews: readonly StatementPreview[] | undefined): ChangePlan {
  if (!previews?.length) return bareVerdict(change, previews ? "ranBefore" : "unknown");
  const { spec, place } = change;
  // From the end, as it is the first statements that may have run.
  let offset = spec.sql.length;
  const statements = previews.toReversed().map((preview) => {
    // A dry run's status has only the start of a long one.
    offset = Math.max(0, spec.sql.lastIndexOf(preview.sql.replace(/\.{3}$/, ""), offset - 1));
    const line = (place.line ?? 1) + spec.sql.slice(0, offset).split("\n").length - 1;
    const problems = preview.problems.map(({ code, sqlState, message }) => ({ code, sqlState, message }));
    return { place: describePlace({ file: place.file, line }), ...preview, problems };
  });
  const isStaged = previews.some(({ stage = 1, inBatches }) => stage > 1 || inBatches);
  const commits = previews[0]!.stage === undefined ? undefined : isStaged ? "Staged" : "OneTransaction";
  return { ...verdictOn(change, statements.reverse()), commits };
}

function verdictOn({ name }: ServerChange, statements: ChangePlan["statements"]): ChangePlan {
  const fails = statements.some(({ problems }) => problems.length > 0);
  return { name, verdict: fails ? "wouldFail" : "wouldSucceed", statements };
}

export function bareVerdict({ name }: ServerChange, verdict: ChangePlan["verdict"]): ChangePlan {
  return { name, verdict, statements: [] };
}

export function refusal(change: FileChange, position: number, message: string): ChangePlan {
  const problems = [{ code: 1105, sqlState: "HY000", message }];
  const sql = change.statements[position]?.text ?? change.spec.sql;
  return planOf(change, [[position, { sql, steps: [], destroys: [], rowsToScan: 0, bytesNeeded: 0, problems }]]);
}

/** A plan against real data writes nothing, so it cannot try a statement that would. */
export function onlyChanges(script: readonly ScriptPart[]): FileChange[] {
  return script.map((part) => {
    if (part.kind === "change") return part;
    throw new InputError(part.place, "This is not DDL, so it can be planned only with --offline.");
  });
}

const verdicts = {
  wouldSucceed: paint("green", "would succeed"),
  wouldFail: paint("red", "would fail"),
  ranBefore: paint("dim", "has run already"),
  unknown: paint("yellow", "not planned, as an earlier change would fail"),
} as const;

export function printReport(report: PlanReport, { output }: OutputFlags): void {
  if (output) printData(report, output);
  else new Screen().print(drawReport(report));
  if (!report.ok) process.exitCode = 1;
}

export function drawReport({ against, changes }: PlanReport): Line[] {
  const body = changes.flatMap(({ name, verdict, commits, statements }): Line[] => [
    [],
    [
      paint("bold", name),
      ": ",
      verdicts[verdict],
      commits ? `, ${commits === "Staged" ? "staged" : "in one transaction"}` : "",
    ],
    ...statements.flatMap((statement, at) => [
      ...(commits === "Staged" && statement.stage !== statements[at - 1]?.stage
        ? [[paint("bold", `  stage ${statement.stage}`)]]
        : []),
      ...statementLines(statement),
    ]),
  ]);
  return [[`Plan against ${against}. Nothing is changed.`], ...body, [], summary(changes)];
}

function statementLines(statement: ChangePlan["statements"][number]): Line[] {
  const {
    place,
    sql,
    steps,
    destroys,
    rowsToScan,
    bytesNeeded,
    problems,
    asWritten,
    needs = [],
    warnings = [],
  } = statement;
  const stepLines = steps.map(({ state, summary, scans, pointOfNoReturn }): Line => {
    const scan = `  [scans ${count(rowsToScan, "row")}${bytesNeeded > 0 ? `, needs ${formatBytes(bytesNeeded)}` : ""}]`;
    const marks = [scans && paint("cyan", scan), pointOfNoReturn && paint("yellow", "  [point of no return]")];
    return [`    ${state.padEnd(12)} ${summary}`, ...marks.filter((mark) => mark !== false)];
  });
  return [
    [`  ${excerpt(sql, 100)}  `, paint("dim", `(${place})`)],
    ...(asWritten ? [[paint("dim", `    as written   ${asWritten}`)]] : []),
    ...stepLines,
    ...needs.map((consent) => [paint("yellow", `    needs allow: [${consent}]`)]),
    ...warnings.map((warning) => [paint("yellow", `    warning: ${warning}`)]),
    ...(steps.length + problems.length === 0 ? [["    nothing to do"]] : []),
    ...destroys.map((what) => [paint("red", `    destroys ${what}`)]),
    ...problems.map((problem) => [paint("red", `    error ${codeOf(problem)}: ${problem.message}`)]),
  ];
}

function summary(changes: readonly ChangePlan[]): Line {
  const having = (verdict: ChangePlan["verdict"]): number => changes.filter((plan) => plan.verdict === verdict).length;
  const destructive = changes.filter(({ statements }) => statements.some(({ destroys }) => destroys.length > 0));
  const parts = [`${count(having("wouldSucceed"), "change")} would succeed`, `${having("wouldFail")} would fail`];
  if (destructive.length > 0) parts.push(`${destructive.length} would destroy data`);
  if (having("ranBefore") > 0) parts.push(`${having("ranBefore")} ran before`);
  return [paint("bold", `${parts.join(", ")}.`)];
}
