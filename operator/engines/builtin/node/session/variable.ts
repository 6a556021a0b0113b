// What a system variable is, and the shapes that most of them have.
import type { ReorgSettings } from "../../../../change/change.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import type { SessionState } from "./session-state.js";
import type { Settings } from "./settings.js";

/** A boolean reads as 0 or 1, and shows as OFF or ON. */
export type Reading = string | number | bigint | boolean | null;

export interface VariableSource {
  /** The session's, or the defaults for a global variable. */
  readonly settings: Settings;
  readonly state: SessionState;
  readonly reorg: ReorgSettings | undefined;
}

export interface Assignment {
  readonly name: string;
  /** The value as text. */
  readonly given: string | null;
  readonly warn: (message: string) => void;
}

export interface Variable {
  read(source: VariableSource): Reading;
  /** For the session. One that has neither this nor `writeGlobal` is read only. */
  write?(assignment: Assignment): Partial<Settings>;
  /** For the cluster. */
  writeGlobal?(assignment: Assignment): Partial<ReorgSettings>;
  /** What DEFAULT stands for in `writeGlobal`. */
  readonly globalDefault?: string;
}

export function wrongValue({ name, given }: Assignment, remedy: string): SqlError {
  return new SqlError(1231, "42000", `Variable '${name}' can't be set to the value of '${given ?? "NULL"}'. ${remedy}`);
}

export function givenText(assignment: Assignment): string {
  if (assignment.given === null) throw wrongValue(assignment, "Give it a value.");
  return assignment.given;
}

export function givenSwitch(assignment: Assignment): boolean {
  const word = assignment.given?.toUpperCase();
  if (word === "1" || word === "ON" || word === "TRUE") return true;
  if (word === "0" || word === "OFF" || word === "FALSE") return false;
  throw wrongValue(assignment, "Use ON or OFF.");
}

export function givenInteger(assignment: Assignment, least: number, most: number): number {
  const value = /^\d+$/.test(assignment.given ?? "") ? Number(assignment.given) : NaN;
  if (value >= least && value <= most) return value;
  throw wrongValue(assignment, `Use a whole number from ${least}${most < Infinity ? ` to ${most}` : ""}.`);
}

export function readOnly(value: Reading): Variable {
  return { read: () => value };
}

type SwitchName = { [Name in keyof Settings]: Settings[Name] extends boolean ? Name : never }[keyof Settings];

export function toggle(setting: SwitchName): Variable {
  return { read: ({ settings }) => settings[setting], write: (assignment) => ({ [setting]: givenSwitch(assignment) }) };
}

function isGiven(assignment: Assignment, value: Reading): boolean {
  if (typeof value === "boolean") return givenSwitch(assignment) === value;
  return assignment.given?.toUpperCase() === String(value).toUpperCase();
}

/** One that never changes here, and that clients can do without: another value gets a warning. */
export function inert(value: Reading, why: string): Variable {
  return {
    read: () => value,
    write: (assignment) => {
      if (!isGiven(assignment, value)) assignment.warn(`Setting ${assignment.name} has no effect: ${why}.`);
      return {};
    },
  };
}

/** One that never changes here, and that a client would rely on: another value is refused. */
export function fixed(value: Reading): Variable {
  return {
    read: () => value,
    write: (assignment) => {
      if (!isGiven(assignment, value)) throw notSupported(`${assignment.name} = ${assignment.given}`);
      return {};
    },
  };
}
