// Many seeds on one server, a few at once, as each spends much of its time waiting.
import { Tally } from "../../../operator/testing/simulation/tally.js";
import { Lanes } from "../servers/lanes.js";
import type { SoakServer } from "../servers/server.js";
import { SeedRun } from "./run-seed.js";

const atOnce = 4;

export async function runSeeds(product, server: SoakServer, { from, seeds, log = undefined, onEnd = undefined }) {
  const [tally, failures] = [new Tally(), []];
  const lanes = new Lanes(server);
  let next = from;
  const work = async () => {
    while (next < from + seeds) {
      const seed = next++;
      const rerun = `make soak PARTS=generated SERVERS=${server.name} FROM=${seed} SEEDS=1 TRACE=1`;
      const failure = await lanes
        .use((lane) => new SeedRun(product, lane, seed, (what) => tally.add(what), log).run())
        .catch((error) => `Seed ${seed} failed on ${server.name}: ${error.message}\nRun it again: ${rerun}`);
      if (failure) failures.push(failure);
      tally.add("seeds");
      onEnd?.(tally.counts.get("seeds"), failure);
    }
  };
  await Promise.all(Array.from({ length: atOnce }, work)).finally(() => lanes.close());
  return { tally, failures };
}
