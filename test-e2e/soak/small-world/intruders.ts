// Checks in which someone acts who no longer should, or never should have.
import { judge, requireSame, Violation } from "../judge.js";
import type { Lane } from "../servers/server.js";
import { World } from "./world.js";

/** A worker freezes between reading its checkpoint and its batch, and wakes once its successor has done what it can. */
export function lateWorker(product, lane: Lane) {
  return World.visit(product, lane, async (world) => {
    const request = { ...world.request, sql: "UPDATE world SET tally = tally + 1", allow: ["Staged"] };
    const work = async (address) => {
      let successor;
      const late = world.start(async (sql, send) => {
        if (!successor && /\bworld\b/.test(sql)) await world.untilBlocked((successor = world.start().work(address)));
        return send();
      });
      await late.work(address);
      await successor;
    };
    await judge(lane, request, await world.drive(world.start(), { request, work }), []);
  });
}

/** An owner wakes after its successor has claimed the database, with a cancel that has been taken back since. */
export function deposedOwner(product, lane: Lane) {
  return World.visit(product, lane, async (world) => {
    const [old, successor] = [world.start(), world.start()];
    const held = { ...world.request, holdBeforePublic: true };
    for (const owner of [old, successor]) await world.drive(owner, { request: held });
    await world.drive(old, { request: { ...held, cancel: true } }).catch((error) => {
      if (!(error instanceof product.DeposedError)) throw error;
    });
    await judge(lane, world.request, await world.drive(successor), []);
  });
}

export const alterations = {
  "a value altered": (copy: string) => `UPDATE ${copy} SET tally = 7 WHERE id = 20`,
  "a row removed": (copy: string) => `DELETE FROM ${copy} WHERE id = 20`,
  "a row added": (copy: string) => `INSERT INTO ${copy} VALUES (25, 25, 0)`,
};

/** Someone writes to the copy after its first batch. The change must fail, and leave the table as it was. */
export function alteredCopy(product, lane: Lane, alteration = alterations["a value altered"]) {
  return World.visit(product, lane, async (world) => {
    let [copy, isAltered] = [undefined, false];
    const tap = async (sql, send) => {
      copy ??= /^INSERT INTO (\S+) \(["`]id/.exec(sql)?.[1];
      const reply = await send();
      if (copy && sql === "COMMIT" && !isAltered) isAltered = !!(await lane.real.query(alteration(copy)));
      return reply;
    };
    const { progress } = await world.drive(world.start(), { work: (address) => world.start(tap).work(address) });
    if (!isAltered) throw new Error("No batch of the copy was seen.");
    if (progress.error?.sqlState !== "XX001")
      throw new Violation(`The change is ${progress.phase} with an altered copy. ${progress.error?.message ?? ""}`);
    await requireSame(lane);
  });
}
