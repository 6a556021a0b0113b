import { notSupported } from "../../../../../mysql-text/sql-error.js";
import { bigintType, unsignedBigintType } from "../../types/column-type.js";
import { asBits } from "../arithmetic.js";
import { combine } from "../operand.js";
import { derivationOf, isString, textType } from "../result-type.js";
import { coercibilities, type Compiled, constant, type Scope, type SessionFacts, type TypedValue } from "../scope.js";
import { charsetOf } from "../../types/collation.js";
import { type Family, fixed, type FunctionDefinition, plainText } from "./definition.js";

function sessionOf({ session }: Scope): SessionFacts {
  if (!session) throw notSupported("a function of the session in this place");
  return session;
}

function fact(read: (session: SessionFacts) => TypedValue): FunctionDefinition {
  const compile = (_: unknown, scope: Scope): Compiled => ({
    ...constant(read(sessionOf(scope))),
    coercibility: coercibilities.system,
  });
  return { arity: [0, 0], varies: "byStatement", compile };
}

function text(value: string | undefined): TypedValue {
  return { type: textType(), value: value ?? null };
}

function lastInsertId([id]: readonly Compiled[], scope: Scope): Compiled {
  if (!id) return constant({ type: unsignedBigintType, value: sessionOf(scope).lastInsertId });
  const evaluate = combine([asBits(id)], ([value], context) => {
    context.setLastInsertId?.(value);
    return value;
  });
  return { type: unsignedBigintType, evaluate };
}

function collationName(operand: Compiled): string {
  return isString(operand.type) || operand.type.kind === "json" ? derivationOf(operand).collation : "binary";
}

export const sessionFunctions: Family = {
  "DATABASE|SCHEMA": fact((session) => text(session.database)),
  "USER|CURRENT_USER|SESSION_USER|SYSTEM_USER": fact((session) => text(session.user)),
  VERSION: fact((session) => text(session.version)),
  CONNECTION_ID: fact((session) => ({ type: unsignedBigintType, value: BigInt(session.connectionId) })),
  ROW_COUNT: fact((session) => ({ type: bigintType, value: BigInt(session.rowCount) })),
  FOUND_ROWS: fact((session) => ({ type: bigintType, value: BigInt(session.foundRows) })),
  LAST_INSERT_ID: { arity: [0, 1], varies: "byStatement", compile: lastInsertId },
  COLLATION: fixed((operand) => plainText(64, () => collationName(operand))),
  CHARSET: fixed((operand) => plainText(64, () => charsetOf(collationName(operand)))),
};
