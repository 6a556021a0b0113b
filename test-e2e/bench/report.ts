export interface Row {
  readonly measure: string;
  readonly measured: string;
  readonly ratio?: number;
  readonly target?: Target;
}

export interface Target {
  readonly text: string;
  readonly met: boolean;
}

export function atLeast(ratio: number, bound: number): Pick<Row, "ratio" | "target"> {
  return { ratio, target: { text: `at least ${bound}x`, met: ratio >= bound } };
}

export function atMost(ratio: number, bound: number): Pick<Row, "ratio" | "target"> {
  return { ratio, target: { text: `at most ${bound}x`, met: ratio <= bound } };
}

export function count(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

export function duration(ms: number): string {
  return ms < 1000 ? `${ms.toFixed(1)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

export function megabytes(bytes: number): string {
  return `${count(bytes / 1e6)} MB`;
}

export function perSecond(amount: number, ms: number): number {
  return (1000 * amount) / ms;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

export async function timed(action: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

export function say(progress: string): void {
  console.error(`==> ${String(Math.round(process.uptime())).padStart(3)} s  ${progress}`);
}

/** In Markdown, aligned for a terminal. */
export function formatTable(rows: readonly Row[]): string {
  const heading = ["Measure", "Measured", "Ratio", "Target", "Met"];
  const body = rows.map(({ measure, measured, ratio, target }) => {
    const verdict = target?.met ? "yes" : "NO";
    return [
      measure,
      measured,
      ratio === undefined ? "" : `${ratio.toFixed(2)}x`,
      target?.text ?? "",
      target ? verdict : "",
    ];
  });
  const widths = heading.map((title, column) => Math.max(title.length, ...body.map((cells) => cells[column].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [heading, widths.map((width) => "-".repeat(width)), ...body].map(line).join("\n");
}
