// A change as `watch`, `status` and `demo` draw it.
import { type Color, type Line, paint, type Span } from "../terminal/screen.js";
import { count, excerpt } from "../terminal/text.js";
import { type BackfillView, type ChangeView, type NodeView, percentOf } from "./change-view.js";

const barWidth = 24;
const maxListed = 8;
const arrow = " → ";

const phaseColors = new Map<string, Color>([
  ["Succeeded", "green"],
  ["Running", "cyan"],
  ["Failed", "red"],
  ["Cancelled", "red"],
]);

export function drawChange(view: ChangeView, width: number): Line[] {
  const sections = [
    ladderLines(view),
    nodeLines(view.nodes),
    applicationLines(view.applications),
    backfillLines(view.backfill),
    wrap(view.message, width - 3),
  ];
  const body = sections.filter((lines) => lines.length > 0).flatMap((lines) => [[], ...lines.map(indent)]);
  return [heading(view), [paint("dim", excerpt(view.sql, width - 1))], ...body];
}

function indent(line: Line): Line {
  return ["  ", ...line];
}

function heading(view: ChangeView): Line {
  const { name, phase } = view;
  return [paint("bold", name), "   ", paint(phaseColors.get(phase) ?? "yellow", phase), positionIn(view)];
}

function positionIn({ phase, statement, statementCount, commits }: ChangeView): string {
  if (commits === "OneTransaction")
    return statementCount > 1 ? `   ${statementCount} statements in one transaction` : "";
  const position = statementCount > 1 ? `   statement ${statement} of ${statementCount}` : "";
  if (!commits) return position;
  const done =
    phase === "Succeeded" ? "all" : statement === 1 ? "none" : statement === 2 ? "1" : `1 to ${statement - 1}`;
  return `${position}   staged, done: ${done}`;
}

/** The states in a row, with the current one in brackets, and under each the version that reached it. */
function ladderLines({ ladder, steps }: ChangeView): Line[] {
  if (ladder.length === 0) return [];
  const versions: (number | undefined)[] = [];
  let reached = 0;
  for (const { state, schemaVersion } of steps.filter((step) => !step.rollback)) {
    const staysOnRung = ladder[reached] === state && ladder[reached + 1] !== state;
    if (!staysOnRung) reached = Math.max(reached, ladder.indexOf(state, reached + 1));
    versions[reached] = schemaVersion;
  }
  const undone = steps.filter((step) => step.rollback);
  const rungs = ladder.map((state, at) => {
    if (at === reached && undone.length === 0) return { text: `[${state}]`, color: "bold" as const };
    return { text: state, color: at < reached && undone.length === 0 ? ("green" as const) : ("dim" as const) };
  });
  const labels = rungs.map(({ text }, at) => versionLabel(versions[at], "").padEnd(text.length + arrow.length));
  const back = undone.map(({ state, schemaVersion }) => `${state} v${schemaVersion}`).join(arrow);
  return [
    rungs.flatMap((rung, at): Span[] => (at > 0 ? [paint("dim", arrow), rung] : [rung])),
    [paint("dim", labels.join("").trimEnd())],
    ...(back === "" ? [] : [[paint("yellow", `rollback: ${back}`)]]),
  ];
}

function versionLabel(version: number | undefined, otherwise: string): string {
  return version === undefined ? otherwise : `v${version}`;
}

export function remarkOn({ blocks, inTransaction, stale }: NodeView): string {
  if (stale) return "stale: it is not waited for";
  if (!blocks) return "";
  return inTransaction ? "blocks the next step with an open transaction" : "blocks the next step";
}

function nodeLines(nodes: readonly NodeView[]): Line[] {
  const byUrgency = nodes.length > maxListed ? nodes.toSorted((a, b) => Number(b.blocks) - Number(a.blocks)) : nodes;
  const listed = byUrgency.slice(0, maxListed);
  const nameWidth = Math.max(0, ...listed.map(({ name }) => name.length));
  const lines = listed.map((node): Line => {
    const remark = remarkOn(node);
    const version = versionLabel(node.loadedVersion, "starting");
    return [
      `${node.name.padEnd(nameWidth)}   `,
      remark ? paint("yellow", `${version}   ${remark}`) : paint("green", version),
    ];
  });
  return [...lines, ...andMore(nodes.length - listed.length, "node")];
}

function applicationLines(applications: ChangeView["applications"] = []): Line[] {
  const nameWidth = Math.max(0, ...applications.map(({ name }) => name.length));
  return applications.map(({ name, why }) => [`${name.padEnd(nameWidth)}   `, paint("yellow", why)]);
}

function backfillLines(backfill: BackfillView | undefined): Line[] {
  if (!backfill) return [];
  const { rowsDone, rowsTotal, rowsPerSecond, eta, ranges = [] } = backfill;
  const isUnderWay = ranges.some(({ done }) => !done);
  const speed = isUnderWay && rowsPerSecond > 0 ? `   ${count(Math.round(rowsPerSecond))}/s` : "";
  const figures = `   ${count(rowsDone)} of ${count(rowsTotal, "row")}${speed}${isUnderWay && eta ? `   ETA ${eta}` : ""}`;
  const open = ranges.length > maxListed ? ranges.filter(({ done }) => !done) : ranges;
  const listed = ranges.length > 1 ? open.slice(0, maxListed) : [];
  return [
    [...bar("backfill", percentOf(backfill), "green"), figures],
    ...listed.map((range) => bar(`range ${range.range}`, range.done ? 100 : percentOf(range), "cyan")),
    ...andMore(listed.length > 0 ? ranges.length - listed.length : 0, "range"),
  ];
}

function bar(label: string, percent: number, color: Color): Line {
  const filled = Math.floor((barWidth * percent) / 100);
  const track = [paint(color, "█".repeat(filled)), paint("dim", "░".repeat(barWidth - filled))];
  return [label.padEnd(10), ...track, `${percent}%`.padStart(5)];
}

function andMore(amount: number, noun: string): Line[] {
  return amount > 0 ? [[paint("dim", `and ${count(amount, `more ${noun}`)}`)]] : [];
}

function wrap(text: string, width: number): Line[] {
  const lines: string[] = [];
  for (const word of text.split(/\s+/).filter(Boolean)) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines.map((line) => [line]);
}
