import { join } from "node:path";
import { projectRoot } from "../support/tools.js";

export const outputDirectory = join(projectRoot, ".local/bench");

export const scale = Number(process.env.SCALE || 1);
if (!(scale >= 0.001 && scale <= 1)) throw new Error(`SCALE must be from 0.001 to 1, not "${process.env.SCALE}".`);

/** A count or a duration of the full run, reduced by SCALE. */
export function scaled(full: number, least = 1): number {
  return Math.max(least, Math.round(full * scale));
}

/** Those that the variable names, or else all. */
export function chooseFrom(variable: string, known: readonly string[]): string[] {
  const wanted = (process.env[variable] ?? "").split(/[\s,]+/).filter(Boolean);
  const unknown = wanted.find((name) => !known.includes(name));
  if (unknown) throw new Error(`${variable} names "${unknown}". Choose from: ${known.join(", ")}.`);
  return known.filter((name) => wanted.length === 0 || wanted.includes(name));
}
