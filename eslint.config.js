import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import ts from "typescript-eslint";

// A layer may import only the layers before it.
const layers = ["store", "schema", "table", "sql", "ddl", "node", "feed", "kube", "controller", "cli"];
const tests = ["**/*.test.ts", "**/testing/**"];

function layerRule(layer, position) {
  const patterns = layers.slice(position + 1).map((later) => ({
    regex: `^(\\.\\./)+${later}/`,
    message: `${layer}/ may not depend on ${later}/.`,
  }));
  if (position < layers.indexOf("kube")) {
    patterns.push({ group: ["@kubernetes/*"], message: `${layer}/ must work without Kubernetes.` });
  }
  patterns.push({ regex: "/testing/", message: "Test support stays out of the product." });
  return {
    files: [`operator/${layer}/**/*.ts`],
    ignores: tests,
    rules: { "no-restricted-imports": ["error", { patterns }] },
  };
}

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
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
    },
  },
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }] } },
  layers.map(layerRule),
);
