// Kubeconfig files, and what kubectl makes of lists of them. `make e2e` holds kubectl itself to this table.
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";

const cluster = (name: string, host: string, more = {}) => ({ name, cluster: { server: `https://${host}`, ...more } });
const context = (name: string, of: string, namespace?: string) => ({
  name,
  context: { cluster: of, user: "me", namespace },
});
const me = (user: object) => ({ name: "me", user });

const files: Record<string, object | string> = {
  staging: {
    "current-context": "staging",
    contexts: [context("staging", "staging", "shop")],
    clusters: [cluster("staging", "staging.test")],
    users: [me({ token: "for-staging" })],
  },
  production: {
    "current-context": "production",
    contexts: [context("production", "production"), context("staging", "production", "other")],
    clusters: [cluster("production", "production.test"), cluster("staging", "impostor.test")],
    users: [me({ token: "for-production" })],
  },
  "choice-only": { "current-context": "production", clusters: null },
  "no-choice": { "current-context": "", users: [me({ token: "mine" })] },
  "no-namespace": { contexts: [context("staging", "staging")] },
  "half-made": { clusters: [{ name: "new", cluster: {} }], contexts: [{ name: "new", context: {} }] },
  empty: "",
  "team/config": {
    clusters: [cluster("staging", "staging.test", { "certificate-authority": "ca.crt" })],
    users: [me({ tokenFile: "token" })],
  },
  "team/token": "from-a-file\n",
  "team/plugin": { users: [me({ exec: { command: "./login" } })] },
  "team/plain": { clusters: [{ name: "staging", cluster: { server: "http://127.0.0.1:8001" } }] },
  "team/broken": "users:\n  - name: me\n    user: {token: secret: [}\n",
};

export const merges = [
  { list: "staging production", server: "https://staging.test", namespace: "shop", token: "for-staging" },
  { list: "production staging", server: "https://production.test", token: "for-production" },
  { list: "staging staging", server: "https://staging.test", namespace: "shop", token: "for-staging" },
  { list: "missing empty half-made staging", server: "https://staging.test", namespace: "shop", token: "for-staging" },
  { list: "choice-only staging production", server: "https://production.test", token: "for-staging" },
  { list: "no-choice production staging", server: "https://production.test", token: "mine" },
  { list: "no-namespace staging", server: "https://staging.test", token: "for-staging" },
];

/** Writes the files into a new folder. `listOf` turns names into a value for KUBECONFIG. */
export function writeKubeconfigs(): { folder: string; listOf: (names: string) => string } {
  const folder = mkdtempSync(join(tmpdir(), "schemastep-kubeconfig-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const text =
      typeof content === "string" ? content : JSON.stringify({ apiVersion: "v1", kind: "Config", ...content });
    writeFileSync(join(folder, name), text);
  }
  const listOf = (names: string) =>
    names
      .split(" ")
      .map((name) => join(folder, name))
      .join(delimiter);
  return { folder, listOf };
}
