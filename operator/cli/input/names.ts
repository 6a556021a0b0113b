// What a file's name says, whichever tool it belongs to, and what its change is called.
import { basename } from "node:path";
import { digest, shortName } from "../../kube/short-name.js";
import { describePlace, InputError, type Place } from "./read-text.js";

const collator = new Intl.Collator("en", { numeric: true });

export function isSqlFile(file: string): boolean {
  return /\.sql$/i.test(file);
}

export function isDownMigration(file: string): boolean {
  const name = basename(file);
  return /(^|\.)down\.sql$/i.test(name) || (isSqlFile(name) && /^u\d+([._]\d+)*(__|\.sql$)/i.test(name));
}

/** The numbers that a name starts with: [1, 10] for V1_10__x.sql. */
export function versionOf(name: string): bigint[] {
  const [, digits] = /^v?(\d+(?:[._-]\d+(?![\da-z]))*)/i.exec(name) ?? [];
  const parts = digits?.split(/[._-]/).map(BigInt) ?? [];
  while (parts.length > 1 && parts.at(-1) === 0n) parts.pop();
  return parts;
}

export function compareVersions(left: readonly bigint[], right: readonly bigint[]): number {
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    const difference = (left[at] ?? -1n) - (right[at] ?? -1n);
    if (difference !== 0n) return difference < 0n ? -1 : 1;
  }
  return 0;
}

/** By version, as numbers. Names without one come last. */
export function compareFileNames(left: string, right: string): number {
  const [ours, theirs] = [versionOf(left), versionOf(right)];
  if ((ours.length === 0) !== (theirs.length === 0)) return theirs.length - ours.length;
  return compareVersions(ours, theirs) || collator.compare(left, right);
}

/** A valid resource name. It depends on the file's own name alone, as a change runs once under its name. */
export function changeNameOf(file: string, prefix = ""): string {
  const stem = basename(file)
    .replace(/(\.up)?\.sql$/i, "")
    .normalize("NFKD")
    .replace(/\p{M}/gu, "");
  const words = `${prefix} ${stem}`.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const losesLetters = words.length === 0 || /[^\p{ASCII}]/u.test(stem);
  return shortName([...words, ...(losesLetters ? [digest(stem, 8)] : [])].join("-"));
}

/** A file that becomes several changes numbers them from the second on. */
export function partName(name: string, position: number): string {
  return position === 0 ? name : `${name}.${position + 1}`;
}

export function refuseRepeatedNames(parts: readonly { kind?: string; name: string; place: Place }[]): void {
  const seen = new Map<string, Place>();
  for (const { kind, name, place } of parts) {
    const rival = seen.get(`${kind} ${name}`);
    if (rival) {
      throw new InputError(
        place,
        `The name ${name} is taken by ${describePlace(rival)}, and a name runs once. Rename one.`,
      );
    }
    seen.set(`${kind} ${name}`, place);
  }
}
