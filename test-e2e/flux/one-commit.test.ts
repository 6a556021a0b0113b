// examples/one-commit under Flux's own controllers, from a Git repository in the cluster.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { parseAllDocuments } from "yaml";
import { get, isTrue } from "../support/api.js";
import { apply, kubectl } from "../support/kubectl.js";
import { relayTo } from "../support/node-relay.js";
import { connectToBilling } from "../support/postgres-cluster.js";
import { createAppRole, TipJar } from "../support/tip-jar.js";
import { projectRoot, run } from "../support/tools.js";
import { waitFor } from "../support/wait.js";

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

test("one commit replaces a column, and a client sees no error and loses no write", async () => {
  const server = await connectToBilling();
  cleanUps.push(server.disconnect);
  await createAppRole(server);
  const jar = await TipJar.create(server);
  const relay = await relayTo((await get("services", "git", "flux-system")).spec.clusterIP, 80);
  cleanUps.push(relay.stop, () => jar.remove());
  const name = jar.namespace;
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  const git = (...args) => run("git", ["-C", jar.folder, ...author, ...args], { env: { no_proxy: "127.0.0.1" } });
  const commit = async (version) => {
    jar.choose(version);
    await git("add", version, "live");
    await git("commit", "--message", version);
    await git("push", `http://127.0.0.1:${relay.port}/${name}`, "main");
  };
  const isApplied = async () => {
    const found = JSON.parse(await kubectl("-n", "flux-system", "get", "kustomization", name, "-o", "json"));
    return isTrue(found, "Ready") && found.status.lastAppliedRevision.endsWith((await git("rev-parse", "HEAD")).trim());
  };

  await git("init", "--initial-branch=main");
  await commit("v1");
  const example = readFileSync(join(projectRoot, "examples/flux/tips.yaml"), "utf8");
  const [source, kustomization] = parseAllDocuments(example).map((document) => document.toJS());
  source.metadata.name = kustomization.metadata.name = kustomization.spec.sourceRef.name = name;
  Object.assign(source.spec, { url: `http://git.flux-system.svc/${name}`, interval: "2s" });
  Object.assign(kustomization.spec, { path: "./live", targetNamespace: name });
  await apply({ apiVersion: "v1", kind: "List", items: [source, kustomization] }, "--validate=strict");
  cleanUps.push(() => kubectl("-n", "flux-system", "delete", "kustomization,gitrepository", name));
  await waitFor("Flux to apply the first version", isApplied, { intervalMs: 1000 });

  await jar.expectSmoothUpgrade(() => commit("v2"));
  await waitFor("Flux to find the second version healthy", isApplied, { intervalMs: 1000 });
  expect((await git("rev-list", "--count", "HEAD")).trim()).toBe("2");
}, 600_000);
