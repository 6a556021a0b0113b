// `make soak` on real servers: the PARTS that need one, on each of SERVERS. BREAK plants a fault, which should then show.
import { breaks } from "./breaks.js";
import { runSeeds } from "./generated/run-seeds.js";
import { buildProduct } from "./product/build.js";
import { servers } from "./servers/index.js";
import { explore } from "./small-world/explore.js";

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

function wholeNumber(name: string, fallback: number): number {
  const text = process.env[name] || String(fallback);
  return /^[1-9]\d{0,8}$/.test(text) ? Number(text) : refuse(`${name} must be a whole number from 1 to 999999999.`);
}

function choices(name: string, known: readonly string[], fallback = known): readonly string[] {
  const chosen = process.env[name]?.match(/[^\s,]+/g) ?? fallback;
  return chosen.every((one) => known.includes(one)) ? chosen : refuse(`${name} takes any of: ${known.join(" ")}.`);
}

const [from, seeds] = [wholeNumber("FROM", 1), wholeNumber("SEEDS", 1000)];
const log = process.env.TRACE ? console.log : undefined;
const onEnd = (done: number, failure?: string) => {
  if (failure) console.error(failure);
  if (done % 100 === 0) console.log(`${done} seeds`);
};
const parts = {
  generated: (product, server) => runSeeds(product, server, { from, seeds, log, onEnd }),
  async interleavings(product, server) {
    const found = await explore(product, server);
    for (const failure of found.failures) console.error(failure);
    return found;
  },
};

const chosen = choices("PARTS", ["builtin", ...Object.keys(parts)]).filter((part) => part in parts);
const names = chosen.length > 0 ? choices("SERVERS", Object.keys(servers)) : [];
const product = await buildProduct(choices("BREAK", Object.keys(breaks), []).flatMap((name) => breaks[name].patches));
let failed = 0;
for (const name of names) {
  const server = await servers[name]();
  // A server is a process of its own, which would outlive this one.
  const abandon = (cause) => (console.error(cause), server.stop().finally(() => process.exit(1)));
  const endings = ["SIGINT", "SIGTERM", "uncaughtException"];
  for (const ending of endings) process.on(ending, abandon);
  for (const part of chosen) {
    const began = Date.now();
    const { tally, failures } = await parts[part](product, server);
    failed += failures.length;
    console.log(
      `${tally}\n${part} on ${name}: ${failures.length} failed, in ${Math.round((Date.now() - began) / 1000)} s.`,
    );
  }
  await server.stop();
  for (const ending of endings) process.off(ending, abandon);
}
process.exitCode = failed > 0 ? 1 : 0;
