import type { ReorgSettings } from "../../../../change/change.js";
import { notSupported, SqlError } from "../../../../mysql-text/sql-error.js";
import { resolveCollation } from "../../schema/types/collation.js";
import { formatValue } from "../../schema/types/format.js";
import type { SetStatement, Setting, SetTransaction } from "../../sql/ast.js";
import { charsetNamed } from "../charsets.js";
import { evaluateExpression } from "../execute/execute.js";
import type { TypedValue } from "../result.js";
import type { Attempt } from "./attempt.js";
import type { SessionState } from "./session-state.js";
import { type Settings, withNames } from "./settings.js";
import { shownAs, sourceOf, variableNamed } from "./system-variables.js";
import type { Assignment, Variable } from "./variable.js";

type SystemSetting = Extract<Setting, { kind: "system" }>;

/** Evaluates and checks every assignment before it makes any. */
export async function runSet({ settings }: SetStatement, state: SessionState, attempt: Attempt): Promise<void> {
  const session: Partial<Settings> = {};
  const reorg: Partial<ReorgSettings> = {};
  const users: [string, TypedValue][] = [];
  for (const setting of settings) {
    if (setting.kind === "user") users.push([setting.name, evaluateExpression(setting.value, attempt)]);
    else if (setting.kind === "names") Object.assign(session, namesOf(setting));
    else if (setting.scope === "global") Object.assign(reorg, globalChange(setting, state, attempt));
    else Object.assign(session, sessionChange(setting, state, attempt));
  }
  if (session.autocommit && !state.settings.autocommit) await state.control.commit();
  if (Object.keys(reorg).length > 0) await state.runtime.ddl.setReorgDefaults(reorg);
  state.settings = { ...state.settings, ...session };
  state.lastInsertId = attempt.lastInsertId;
  for (const [name, value] of users) attempt.setUserVariable(name, value);
}

export function runSetTransaction({ scope, isolation, readOnly }: SetTransaction, state: SessionState): void {
  if (scope === "global") throw notSupported("SET GLOBAL TRANSACTION", "Set it for each session.");
  if (scope === undefined && state.control.active) {
    throw new SqlError(
      1568,
      "25001",
      "Transaction characteristics can't be changed while a transaction is in progress",
    );
  }
  const name = "transaction_isolation";
  if (isolation) variableNamed(name).write?.({ name, given: isolation, warn: warnerOf(state) });
  if (readOnly === undefined) return;
  if (scope === undefined) state.control.nextReadOnly = readOnly;
  else state.settings = { ...state.settings, readOnly };
}

function namesOf(setting: Extract<Setting, { kind: "names" }>): Partial<Settings> {
  const charset = charsetNamed(setting.charset ?? "utf8mb4");
  return withNames(
    charset,
    resolveCollation({ charset: charset.name, collation: setting.collation }, charset.collation),
  );
}

function sessionChange(setting: SystemSetting, state: SessionState, attempt: Attempt): Partial<Settings> {
  const variable = variableNamed(setting.name);
  if (variable.write) return variable.write(assignmentOf(setting, variable, state, attempt));
  if (!variable.writeGlobal) throw readOnlyVariable(setting.name);
  throw new SqlError(
    1229,
    "HY000",
    `Variable '${setting.name}' is a GLOBAL variable and should be set with SET GLOBAL`,
  );
}

function globalChange(setting: SystemSetting, state: SessionState, attempt: Attempt): Partial<ReorgSettings> {
  const variable = variableNamed(setting.name);
  if (variable.writeGlobal) return variable.writeGlobal(assignmentOf(setting, variable, state, attempt));
  if (!variable.write) throw readOnlyVariable(setting.name);
  throw notSupported(`SET GLOBAL ${setting.name}`, "Set it for each session.");
}

function assignmentOf(setting: SystemSetting, variable: Variable, state: SessionState, attempt: Attempt): Assignment {
  const { name } = setting;
  const warn = warnerOf(state);
  if (setting.value.kind === "defaultKeyword") {
    const given = variable.write ? shownAs(variable.read(sourceOf("global", state))) : variable.globalDefault;
    return { name, given: given ?? null, warn };
  }
  const { type, value } = evaluateExpression(setting.value, attempt);
  return { name, given: formatValue(type, value, attempt.timeZone)?.toString() ?? null, warn };
}

function warnerOf(state: SessionState): Assignment["warn"] {
  return (message) => state.warn(1235, message);
}

function readOnlyVariable(name: string): SqlError {
  return new SqlError(1238, "HY000", `Variable '${name}' is a read only variable`);
}
