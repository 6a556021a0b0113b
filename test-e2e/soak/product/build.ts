// The server engines as a bundle of their own, patched on the way. The product has no hooks for tests.
import { createHash } from "node:crypto";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { join, relative } from "node:path";
import { build } from "esbuild";
import { projectRoot } from "../../support/tools.js";
import { tapSessions } from "./tap.js";

export interface Patch {
  /** Below operator/. */
  readonly file: string;
  readonly find: string | RegExp;
  readonly put: string;
}

const constant = (file: string, name: string, value: number): Patch => ({
  file,
  find: new RegExp(`const ${name} = [\\d_]+;`),
  put: `const ${name} = ${value};`,
});

/** So that a few rows make several ranges, a drain several rounds, and a comparison several chunks. */
const scaledDown = [
  constant("change/ranges.ts", "leastRowsPerRange", 3),
  constant("engines/server/batch-size.ts", "firstSize", 16),
  constant("engines/mysql/shadow/copier.ts", "drainRows", 24),
  constant("engines/mysql/shadow/swap.ts", "lastEntries", 12),
  constant("engines/mysql/rows/key-ranges.ts", "chunkRows", 40),
  // A busy machine would repeat the drain before the swap, and so have more points in its schedules.
  { file: "engines/postgres/steps/take-step.ts", find: /quickMs: \d+/, put: "quickMs: 60_000" },
];

const entry = `
  export { openServer } from "./engines/index.js";
  export { DeposedError } from "./change/change.js";
  export { mayPass } from "./change/errors.js";
  export { Session as PostgresSession } from "./engines/postgres/connection/session.js";
  export { Session as MysqlSession } from "./engines/mysql/connection/session.js";`;

export async function buildProduct(breaks: readonly Patch[] = []) {
  const operator = join(projectRoot, "operator");
  const unused = new Set([...scaledDown, ...breaks]);
  const patched = async ({ path }) => {
    let contents = await readFile(path, "utf8");
    for (const patch of [...unused].filter(({ file }) => file === relative(operator, path))) {
      const before = contents;
      contents = contents.replace(patch.find, () => patch.put);
      if (contents !== before) unused.delete(patch);
    }
    return { contents, loader: "ts" as const };
  };
  const { outputFiles } = await build({
    stdin: { contents: entry, resolveDir: operator },
    bundle: true,
    write: false,
    packages: "external",
    external: ["./builtin/database.js"],
    platform: "node",
    format: "esm",
    plugins: [{ name: "patches", setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, patched) }],
  });
  for (const { file, find } of unused) throw new Error(`operator/${file} no longer has ${find}. Update that patch.`);

  const { text } = outputFiles[0];
  const folder = join(projectRoot, ".local/soak");
  const path = join(folder, `product-${createHash("sha256").update(text).digest("hex").slice(0, 12)}.mjs`);
  await mkdir(folder, { recursive: true });
  // Another process may be reading the same bundle.
  await writeFile(`${path}.${process.pid}`, text);
  await rename(`${path}.${process.pid}`, path);
  const product = await import(path);
  tapSessions(product);
  return product;
}
