// Builds operator/engines/builtin/sql/generated/ from operator/engines/builtin/sql/grammar/. The parser reads tokens, not characters: each literal of
// the grammar is given a one-character code here, and the lexer spells a statement in those codes.
import { mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import peggy from "peggy";

const grammarDir = new URL("../operator/engines/builtin/sql/grammar/", import.meta.url);
const outputDir = new URL("../operator/engines/builtin/sql/generated/", import.meta.url);
const firstCode = 0x100;
const terminals = new Map();

function encodeLiterals(grammar) {
  const visit = peggy.compiler.visitor.build({
    literal(node) {
      if (!terminals.has(node.value)) terminals.set(node.value, String.fromCharCode(firstCode + terminals.size));
      node.value = terminals.get(node.value);
    },
  });
  visit(grammar);
}

/** A build or test that runs meanwhile never sees half a file. */
function write(name, text) {
  const draft = new URL(`${name}.${process.pid}`, outputDir);
  writeFileSync(draft, text);
  renameSync(draft, new URL(name, outputDir));
}

const sources = readdirSync(grammarDir)
  .sort()
  .map((name) => ({ source: name, text: readFileSync(new URL(name, grammarDir), "utf8") }));

let parser;
try {
  parser = peggy.generate(sources, {
    output: "source",
    format: "es",
    allowedStartRules: ["Statement"],
    plugins: [{ use: (config) => config.passes.transform.unshift(encodeLiterals) }],
  });
} catch (error) {
  console.error(error.format?.(sources) ?? error);
  process.exit(1);
}

const types = `import type { Statement } from "../ast.js";
import type { TokenReader } from "../token-reader.js";

export declare const terminals: ReadonlyMap<string, string>;
export declare function parse(codes: string, options: { tokens: TokenReader }): Statement;
export declare class SyntaxError extends Error {
  expected: readonly { type: string; text?: string; description?: string }[];
  location: { start: { offset: number } };
}
`;

mkdirSync(outputDir, { recursive: true });
write("grammar.js", `${parser}\nexport const terminals = new Map(${JSON.stringify([...terminals])});\n`);
write("grammar.d.ts", types);
