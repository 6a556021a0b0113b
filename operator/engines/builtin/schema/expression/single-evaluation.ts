import type { Value } from "../types/value.js";
import type { Compiled } from "./scope.js";

/**
 * Lets an operator read an operand twice and evaluate it once. Otherwise `RAND() BETWEEN a AND b` would draw two
 * numbers, and each BETWEEN within a BETWEEN would double the work.
 */
export class SingleEvaluation {
  private round = 0;
  private isUsed = false;

  share(operand: Compiled): Compiled {
    let known: { round: number; value: Value } | undefined;
    this.isUsed = true;
    return {
      ...operand,
      asNumber: operand.asNumber && this.share(operand.asNumber),
      evaluate: (row, context) => {
        if (known?.round !== this.round) known = { round: this.round, value: operand.evaluate(row, context) };
        return known.value;
      },
    };
  }

  /** Each evaluation of the operator forgets what its operands gave before. */
  around(operator: Compiled): Compiled {
    if (!this.isUsed) return operator;
    return {
      ...operator,
      asNumber: operator.asNumber && this.around(operator.asNumber),
      evaluate: (row, context) => {
        this.round++;
        return operator.evaluate(row, context);
      },
    };
  }
}
