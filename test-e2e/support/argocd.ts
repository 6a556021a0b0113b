import { LuaFactory } from "wasmoon";
import type { Resource } from "./api.js";

const factory = new LuaFactory();

/** As in Argo CD, the object is made of plain tables, and the string library is not there. `scripts` are argocd-cm's. */
export async function healthOf(
  object: Resource,
  scripts: Record<string, string>,
): Promise<{ status: string; message: string }> {
  const lua = await factory.createEngine({ enableProxy: false });
  try {
    lua.global.set("obj", JSON.parse(JSON.stringify(object, (_, value) => value ?? undefined)));
    const script = scripts[`resource.customizations.health.schemastep.io_${object.kind}`];
    return await lua.doString(`getmetatable("").__index = nil; string, math, io = nil\n${script}`);
  } finally {
    lua.global.close();
  }
}
