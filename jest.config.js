const typescript = {
  extensionsToTreatAsEsm: [".ts"],
  moduleNameMapper: { "^(\\.{1,2}/.*)\\.js$": "$1" },
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2022", parser: { syntax: "typescript" } } }] },
};

function project(displayName, root, pattern) {
  return { ...typescript, displayName, roots: [`<rootDir>/${root}`], testMatch: [pattern] };
}

export default {
  testTimeout: 120_000,
  testSequencer: "<rootDir>/hack/jest-sequencer.mjs",
  projects: [
    project("unit", "operator", "**/*.test.ts"),
    project("local", "test-e2e", "**/test-e2e/local/**/*.test.ts"),
    project("cluster", "test-e2e", "**/test-e2e/cluster/**/*.test.ts"),
    project("compat", "test-e2e", "**/test-e2e/compat/**/*.test.ts"),
    project("flux", "test-e2e", "**/test-e2e/flux/**/*.test.ts"),
    project("adoption", "test-e2e", "**/test-e2e/adoption/**/*.test.ts"),
    project("chaos", "test-e2e", "**/test-e2e/chaos/**/*.test.ts"),
  ],
};
