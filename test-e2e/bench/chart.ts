export interface Turn {
  readonly building: boolean;
  /** Transactions in each second. */
  readonly timeline: readonly number[];
}

const colours = { building: "#1f62b0", alone: "#d9822b" };
const secondsPerPoint = 5;
const [width, height] = [760, 300];
const plot = { left: 56, right: width - 16, top: 40, bottom: height - 44 };

/** Round values from 0 to at least `highest`. */
function ticksUpTo(highest: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(Math.max(1, highest / 6)));
  const step = [1, 2, 5, 10].map((factor) => factor * magnitude).find((one) => 6 * one >= highest)!;
  return Array.from({ length: Math.ceil(highest / step) + 1 }, (_, at) => at * step);
}

function label(x: number, y: number, anchor: string, text: string | number): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${text}</text>`;
}

/** The means of a few seconds each, placed in time from `start`. */
function pointsOf({ timeline }: Turn, start: number): { second: number; value: number }[] {
  return Array.from({ length: Math.round(timeline.length / secondsPerPoint) }, (_, at) => {
    const part = timeline.slice(at * secondsPerPoint, (at + 1) * secondsPerPoint);
    const value = part.reduce((sum, one) => sum + one, 0) / part.length;
    return { second: start + at * secondsPerPoint + part.length / 2, value };
  });
}

export function drawChart(turns: readonly Turn[]): string {
  let length = 0;
  const lines = turns.map((turn) => {
    const points = pointsOf(turn, length);
    length += turn.timeline.length;
    return { points, colour: turn.building ? colours.building : colours.alone };
  });
  const levels = ticksUpTo(Math.max(...lines.flatMap(({ points }) => points.map(({ value }) => value))));
  const x = (second: number) => Math.round(plot.left + ((plot.right - plot.left) * second) / length);
  const y = (value: number) => Math.round(plot.bottom - ((plot.bottom - plot.top) * value) / levels.at(-1)!);
  const seconds = ticksUpTo(length).filter((second) => second <= length);
  const parts = [
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...levels.map((level) => `<path d="M${plot.left} ${y(level)}H${plot.right}" stroke="#ddd"/>`),
    ...levels.map((level) => label(plot.left - 8, y(level) + 4, "end", level)),
    ...seconds.map((second) => label(x(second), plot.bottom + 18, "middle", second)),
    ...lines.map(({ points, colour }) => {
      const path = points.map(({ second, value }) => `${x(second)},${y(value)}`).join(" ");
      return `<polyline points="${path}" fill="none" stroke="${colour}" stroke-width="2"/>`;
    }),
    label(plot.left, 22, "start", "sysbench oltp_read_write, transactions a second"),
    `<g fill="${colours.building}">${label(plot.right - 100, 22, "end", "during ADD INDEX")}</g>`,
    `<g fill="${colours.alone}">${label(plot.right, 22, "end", "with no build")}</g>`,
    label((plot.left + plot.right) / 2, height - 8, "middle", "seconds"),
  ];
  const style = `font-family="sans-serif" font-size="13" fill="#333"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" ${style}>\n${parts.join("\n")}\n</svg>\n`;
}
