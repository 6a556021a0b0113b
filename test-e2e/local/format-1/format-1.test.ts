// Databases as the first release left them, with changes stopped in every state. Every later build must finish them.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { podsStating } from "../../../operator/testing/pods.js";
import { kinds } from "../../chaos/servers/kinds.js";
import { withOwner } from "../../support/server-owner.js";
import { archiveOf, changesOn, createShop, schemaOn, sets, writesOn } from "./contents.js";

describe.each(kinds)("$name", (kind) => {
  let server, shop;
  beforeAll(async () => (shop = await createShop(kind, (server = await kind.start()))));
  afterAll(() => server.stop());

  test.each(sets)("each change in a journal of format 1 ends as its own statements would have: %s", async (set) => {
    await kind.drop(shop);
    await kind.restore(shop, gunzipSync(readFileSync(archiveOf(kind, set))).toString());
    await kind.script(shop, writesOn(kind, set, 2));
    const changes = Object.entries(changesOn(kind, set));

    await withOwner(shop, async ({ run, fleet }) => {
      Object.assign(fleet, { maxConcurrentBackfills: Infinity, applications: podsStating("pods") });
      for (const [name, sql] of changes) {
        const { phase, error } = (await run({ name, sql, allow: ["Staged"] })).progress;
        const wanted = name === "rolling_back" ? { phase: "Cancelled" } : { phase: "Succeeded", error: undefined };
        expect({ name, phase, error }).toMatchObject({ name, ...wanted });
      }
    });

    const done = changes.flatMap(([name, sql]) => (name === "rolling_back" ? [] : sql)).join(";\n");
    const past = [schemaOn(kind, set), writesOn(kind, set, 1), writesOn(kind, set, 2)];
    const twin = await kind.twinOf(shop, [...past, done].join("\n"));
    const [found, wanted] = await Promise.all([shop.dump(), twin.dump()]);
    expect(found).toBe(wanted);
  });
});
