import { defaultCollation } from "../../types/collation.js";
import { bigintType, collationOf, type ColumnType } from "../../types/column-type.js";
import type { Value } from "../../types/value.js";
import { tooLarge } from "../cast.js";
import { combine, type Reader } from "../operand.js";
import { maxResultLength, textType } from "../result-type.js";
import { coercibilities, complain, type Compiled, type Context, type Scope } from "../scope.js";

export interface FunctionDefinition {
  /** The fewest and the most arguments. */
  readonly arity: readonly [number, number];
  /** Set where the arguments alone do not decide the result. */
  readonly varies?: "byRow" | "byStatement" | "ifNoArguments";
  compile(args: readonly Compiled[], scope: Scope): Compiled;
}

/** By name. Synonyms are joined by "|". */
export type Family = Readonly<Record<string, FunctionDefinition>>;

/** `compile` gets the arguments one by one; the last `optional` of those that it names may be missing. */
export function fixed(compile: (...args: Compiled[]) => Compiled, optional = 0): FunctionDefinition {
  return { arity: [compile.length - optional, compile.length], compile: (args) => compile(...args) };
}

export function variadic(fewest: number, compile: (args: readonly Compiled[]) => Compiled): FunctionDefinition {
  return { arity: [fewest, Infinity], compile };
}

/** A function of one argument, which is NULL for NULL. */
export function unary<Operand>(
  type: ColumnType,
  as: (operand: Compiled) => Reader<Operand>,
  apply: (operand: Operand, context: Context) => Value,
): FunctionDefinition {
  return fixed((operand) => ({
    type,
    coercibility: collationOf(type) === defaultCollation ? coercibilities.generated : coercibilities.literal,
    evaluate: combine([as(operand)], ([value], context) => apply(value, context)),
  }));
}

export function counting<Operand>(
  as: (operand: Compiled) => Reader<Operand>,
  count: (operand: Operand) => number,
): FunctionDefinition {
  return unary(bigintType, as, (operand) => BigInt(count(operand)));
}

/** Text that owes its collation to no argument. */
export function plainText(length: number, evaluate: Reader<string>): Compiled {
  return { type: textType(length), coercibility: coercibilities.generated, evaluate };
}

/** Reads an argument that may be missing. */
export function optional<Result>(
  operand: Compiled | undefined,
  as: (operand: Compiled) => Reader<Result>,
  fallback: Result,
): Reader<Result> {
  return operand ? as(operand) : () => fallback;
}

/** Asked before a result is built. One that is too long is NULL, with a warning. */
export function fitsResult(length: number, name: string, context: Context): boolean {
  if (length > maxResultLength) complain(context, tooLarge(name));
  return length <= maxResultLength;
}
