// The Dockerfile, built by buildah with no registry: the base image is a stand-in, and npm installs from a cache.
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { projectRoot, run } from "../support/tools.js";

const folder = mkdtempSync(join(tmpdir(), "schemastep-image-"));
const storage = [`--root=${folder}/root`, `--runroot=${folder}/run`, "--storage-driver=vfs"];
const buildah = async (...args: string[]) =>
  (await run("buildah", [...storage, ...args], { env: { BUILDAH_ISOLATION: "chroot" } })).trim();
const npmSetting = async (name: string) => (await run("npm", ["config", "get", name])).trim();

let container: string;
let config: { Entrypoint: string[]; User: string };

async function makeBase(): Promise<void> {
  const [, name] = /^FROM (\S+)/m.exec(readFileSync(join(projectRoot, "Dockerfile"), "utf8"));
  const base = await buildah("from", "scratch");
  await run("test-e2e/compat/stand-in-base.sh", [await buildah("mount", base)]);
  const env = [
    "PATH=/usr/local/bin:/usr/bin:/bin",
    "npm_config_offline=true",
    `npm_config_registry=${await npmSetting("registry")}`,
  ];
  await buildah("config", ...env.map((setting) => `--env=${setting}`), base);
  await buildah("commit", "--rm", base, `docker.io/library/${name}`);
}

/** Outside the build, where npm has this machine's settings for reaching its registry. */
async function fillCache(): Promise<string> {
  const [cwd, cache] = [join(folder, "project"), join(folder, "npm")];
  for (const file of ["package.json", "package-lock.json", ".npmrc"]) cpSync(join(projectRoot, file), join(cwd, file));
  await run("npm", ["ci", "--ignore-scripts", "--include=dev", "--no-audit", `--cache=${cache}`], { cwd });
  return cache;
}

beforeAll(async () => {
  await makeBase();
  const cache = `--volume=${await fillCache()}:/root/.npm`;
  await buildah("build", "--pull-never", cache, "--tag=schemastep", projectRoot);
  config = JSON.parse(await buildah("inspect", "--type=image", "schemastep")).OCIv1.config;
  container = await buildah("from", "--pull-never", "schemastep");
}, 900_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const inImage = (args: string[], ...flags: string[]) => buildah("run", ...flags, container, "--", ...args);

test("it runs as a numbered user that is not root", async () => {
  expect([config.User, await inImage(["node", "--print", "process.getuid()"])]).toEqual(["65532:65532", "65532"]);
});

test.each([[[]], [["--user=1000680000:0"]]])("its entry point runs the examples with %j", async (flags) => {
  const plan = await inImage([...config.Entrypoint, "plan", "--offline", "-f", "examples"], ...flags);
  expect(plan).toContain("3 changes would succeed");
});

test.each([
  ["operator", /Kubernetes configuration|POD_NAME/],
  ["node", /SCHEMASTEP_|--cluster/],
  ["feed", /SCHEMASTEP_ETCD_ENDPOINTS/],
])("the role %s loads its libraries, and asks for its settings", async (role, message) => {
  await expect(inImage([...config.Entrypoint, role])).rejects.toThrow(message);
});
