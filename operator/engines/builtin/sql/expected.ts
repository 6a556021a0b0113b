import { type SyntaxError, terminals } from "./generated/grammar.js";

type Expectation = SyntaxError["expected"][number];

const maxListed = 10;
const terminalsByCode = new Map([...terminals].map(([terminal, code]) => [code, terminal]));

/** Such as "a name, IF or '('". */
export function describeExpected(expectations: readonly Expectation[]): string {
  const all = new Set(expectations.map(describe).filter((description) => description !== undefined));
  if (all.has("CASE")) return "an expression";
  if (all.has("a literal")) return "a literal, or an expression in parentheses";
  // Where a list is cut short, whatever would end the clause is the likeliest to be missing.
  const listed = [...all].sort((a, b) => Number(isKeyword(a)) - Number(isKeyword(b)));
  if (listed.length > maxListed) return `${listed.slice(0, maxListed).join(", ")} or the like`;
  const last = listed.pop() ?? "something else";
  return listed.length > 0 ? `${listed.join(", ")} or ${last}` : last;
}

function isKeyword(description: string): boolean {
  return /^[A-Z]/.test(description);
}

function describe({ type, text = "", description }: Expectation): string | undefined {
  if (type === "end") return "the end of the statement";
  const terminal = terminalsByCode.get(text);
  if (terminal === undefined) return description;
  if (terminal === "<number>") return "a literal";
  if (/^<\w+>$/.test(terminal)) return terminal.endsWith("Variable>") ? "a variable" : undefined;
  return isKeyword(terminal) ? terminal : `'${terminal}'`;
}
