import { parseAllDocuments } from "yaml";
import { run, tool } from "./tools.js";

/** The chart's objects with these values, as `helm template` makes them. */
export async function render(values = {}, ...flags: string[]) {
  const args = ["template", "schemastep", "charts/schemastep", "--namespace", "team", "--values", "-", ...flags];
  const text = await run(tool("helm"), args, { input: JSON.stringify(values) });
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  const all = (kind) => objects.filter((object) => object?.kind === kind);
  return { all, one: (kind) => all(kind)[0], podOf: (kind) => all(kind)[0].spec.template };
}

/** The two bounds that the chart gives etcd, in bytes. */
export function etcdBounds({ args, env }): { quota: number; heapLimit: number | undefined } {
  const heapLimit = env.find(({ name }) => name === "GOMEMLIMIT")?.value;
  const quota = /--quota-backend-bytes=(\d+) /.exec(args.join(" "))?.[1];
  return { quota: Number(quota), heapLimit: heapLimit && Number(heapLimit) };
}
