import { notSupported } from "../../../../mysql-text/sql-error.js";
import { givenText, type Variable, wrongValue } from "./variable.js";

const inMysqlOrder = [
  "ONLY_FULL_GROUP_BY",
  "NO_AUTO_VALUE_ON_ZERO",
  "STRICT_TRANS_TABLES",
  "NO_ZERO_IN_DATE",
  "NO_ZERO_DATE",
  "ERROR_FOR_DIVISION_BY_ZERO",
  "NO_ENGINE_SUBSTITUTION",
];
const alwaysOn = ["STRICT_TRANS_TABLES", "ERROR_FOR_DIVISION_BY_ZERO", "NO_ENGINE_SUBSTITUTION"];
const strictModes = ["STRICT_TRANS_TABLES", "STRICT_ALL_TABLES", "TRADITIONAL"];
/** One rule covers both kinds of zero date, so any of these turns on both modes. */
const zeroDateModes = ["NO_ZERO_IN_DATE", "NO_ZERO_DATE", "TRADITIONAL"];
/** The rest of these hold already, or concern what does not exist here. */
const accepted = [...inMysqlOrder, ...strictModes, "NO_AUTO_CREATE_USER", "NO_DIR_IN_CREATE", "IGNORE_SPACE"];
/** These would change what a statement means. */
const refused = [
  "ALLOW_INVALID_DATES",
  "ANSI",
  "ANSI_QUOTES",
  "HIGH_NOT_PRECEDENCE",
  "NO_BACKSLASH_ESCAPES",
  "NO_UNSIGNED_SUBTRACTION",
  "PAD_CHAR_TO_FULL_LENGTH",
  "PIPES_AS_CONCAT",
  "REAL_AS_FLOAT",
  "TIME_TRUNCATE_FRACTIONAL",
];

/** Reads as what is in force, whatever was asked for. */
export const sqlMode: Variable = {
  read: ({ settings }) => settings.sqlMode,
  write: (assignment) => {
    const modes =
      givenText(assignment)
        .toUpperCase()
        .match(/[^\s,]+/g) ?? ([] as string[]);
    for (const mode of modes) {
      if (refused.includes(mode)) throw notSupported(`sql_mode ${mode}`);
      if (!accepted.includes(mode)) throw wrongValue({ ...assignment, given: mode }, "There is no such mode.");
    }
    if (!modes.some((mode) => strictModes.includes(mode))) {
      assignment.warn("Strict mode cannot be turned off: a value that does not fit is still an error.");
    }
    const wanted = modes.some((mode) => zeroDateModes.includes(mode)) ? [...modes, ...zeroDateModes] : modes;
    const sqlMode = inMysqlOrder.filter((mode) => alwaysOn.includes(mode) || wanted.includes(mode)).join(",");
    return { sqlMode, noAutoValueOnZero: modes.includes("NO_AUTO_VALUE_ON_ZERO") };
  },
};
