import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";

const root = dirname(fileURLToPath(import.meta.url));

// A folder may import only those before it. Folders that share a place do not import each other.
const builtin = ["store", "schema", "table", "sql", "ddl", "node", "feed"].map((name) => `engines/builtin/${name}`);
const engines = [builtin, ["engines/postgres"], ["engines/mysql"]];
const controller = ["common", "sessions", "changes", "clusters", "feeds"].map((name) => `controller/${name}`);
const layers = [
  "change",
  "mysql-text",
  "engines/server",
  ...engines.flat(),
  "engines",
  "kube",
  ...controller,
  "controller",
  "cli",
];
const tests = ["**/*.test.ts", "**/testing/**"];

/** The first match is the innermost, as a folder's own files come after the folders inside it. */
function layerOf(file) {
  const path = relative(join(root, "operator"), file);
  return layers.find((layer) => path.startsWith(`${layer}/`));
}

function faultOf(from, to) {
  const engineOf = (layer) => engines.find((engine) => engine.includes(layer));
  if (layers.indexOf(to) > layers.indexOf(from)) return `${from}/ may not depend on ${to}/.`;
  if (!engineOf(to) || engineOf(to) === engineOf(from)) return undefined;
  if (engineOf(from)) return "No engine imports another.";
  return from.startsWith("controller") ? "The controller reaches a database through engines/index.ts." : undefined;
}

const layering = {
  create(context) {
    const from = layerOf(context.filename);
    const check = ({ source }) => {
      const name = source?.value;
      if (!from || typeof name !== "string") return;
      const to = name.startsWith(".") ? layerOf(join(dirname(context.filename), name)) : undefined;
      let message = to && faultOf(from, to);
      if (name.includes("/testing/")) message = "Test support stays out of the product.";
      if (name.startsWith("@kubernetes/") && layers.indexOf(from) < layers.indexOf("kube")) {
        message = `${from}/ must work without Kubernetes.`;
      }
      if (message) context.report({ node: source, message });
    };
    return { "ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration": check };
  },
};

export default defineConfig(
  { ignores: ["dist", ".local", "operator/engines/builtin/sql/generated"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ["**/*.{js,mjs,cjs}"],
    languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly" } },
  },
  {
    files: ["operator/**/*.ts"],
    ignores: tests,
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: "tsconfig.json" } },
    plugins: { schemastep: { rules: { layering } } },
    rules: {
      "schemastep/layering": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
    },
  },
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }] } },
);
