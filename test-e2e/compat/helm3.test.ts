import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { parseAllDocuments } from "yaml";
import { apply } from "../support/kubectl.js";
import { projectRoot, run, tool } from "../support/tools.js";

const [helm3, helm4] = [tool("helm-3.19.0"), tool("helm")];

test("the documented upgrade of the CRDs applies every one", async () => {
  const crds = await run(helm3, ["show", "crds", "charts/schemastep"]);
  const flags = ["--server-side", "--force-conflicts", "--field-manager=helm", "--dry-run=server", "--output=name"];
  const applied = (await apply(crds, ...flags)).trim().split("\n");
  expect(applied.map((name) => /\/(\w+)\./.exec(name)[1] + ".yaml")).toEqual(readdirSync(join(projectRoot, "crds")));
});

test("Helm 3 makes the same objects as Helm 4", async () => {
  const values = "cluster.enabled=true,etcd.members=3,monitoring.alerts.enabled=true";
  const objectsOf = async (helm) => {
    const text = await run(helm, [
      "template",
      "schemastep",
      "charts/schemastep",
      "--kube-version=1.37.0",
      `--set=${values}`,
    ]);
    return new Set(parseAllDocuments(text).map((document) => document.toJS()));
  };
  const objects = await objectsOf(helm3);
  expect(objects.size).toBeGreaterThan(10);
  expect(objects).toEqual(await objectsOf(helm4));
});
