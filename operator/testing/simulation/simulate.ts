import assert from "node:assert/strict";
import { readDeleteHistory, readDeleteQueue } from "../../engines/builtin/ddl/job-reader.js";
import type { Interception } from "../../engines/builtin/ddl/testing/relay-store.js";
import { Author } from "./author.js";
import { Chance } from "./chance.js";
import { History } from "./history.js";
import { Scenario, type Focus } from "./scenario.js";
import type { Tally } from "./tally.js";
import { expectAtRest, expectCleanTables, expectRows } from "./verify.js";
import { Workload } from "./workload.js";
import { Cluster, isFinished } from "./world/cluster.js";
import { startStorm } from "./world/storm.js";
import { World } from "./world/world.js";

export interface SimulationOptions {
  /** Tampers with what reaches the store. */
  readonly sabotage?: Interception;
  readonly focus?: Focus;
  readonly log?: (line: string) => void;
}

/** How long anything may take once faults have stopped. */
const patienceMs = 120_000;

/** Runs a cluster from one seed, and throws unless all went as the model says. Runs must not overlap. */
export async function simulate(seed: number, options: SimulationOptions = {}): Promise<Tally> {
  const chance = new Chance(seed);
  const scenario = new Scenario(seed, chance, options.focus);
  const { memory, first } = await scenario.start();
  const world = new World(memory, chance, scenario, options.sabotage, options.log);
  const history = new History(world, first);
  const { scheduler, tally } = world;
  try {
    await scheduler.run(() => play(world, scenario, history));
  } catch (cause) {
    const altered = options.sabotage || options.focus;
    const replay = altered ? `simulate(${seed}, options)` : `make soak PARTS=builtin FROM=${seed} SEEDS=1 TRACE=1`;
    throw new Error(`Seed ${seed} failed at event ${scheduler.events}: ${cause.message}\nReplay it: ${replay}`, {
      cause,
    });
  }
  tally.add(scenario.faultFree ? "seeds: fault-free" : "seeds: stormy");
  if (scenario.large) tally.add(`seeds: with ${scenario.rows} rows`);
  tally.add("events", scheduler.events);
  return tally;
}

async function play(world: World, scenario: Scenario, history: History) {
  const { chance, scheduler, memory } = world;
  const workload = new Workload(world, history, scenario);
  const cluster = new Cluster(world, (process, node) => workload.connect(process, node));
  const author = new Author(world, cluster, history, scenario);
  // A later change may drop the evidence, so each is checked as it takes effect.
  history.onPublish = (tables) => void expectCleanTables(memory.clone(), tables).catch(scheduler.fail);

  cluster.elect();
  await Promise.all(chance.several(2, 3, () => cluster.addNode()));
  await scheduler.sleep(100);
  startStorm(world, cluster);
  await author.write();
  await world.until(() => author.haveAllEnded(), 10_000);

  world.note("faults stop");
  world.storming = false;
  author.stopMeddling();
  await expectChangesToEnd(world, cluster, author);
  workload.stop();
  await scheduler.sleep(Math.max(0, world.unsettledUntil - scheduler.now) + 100);
  await expectChangesToEnd(world, cluster, author);
  assert(await world.until(() => workload.isIdle, patienceMs), "stuck: a client has no answer");

  await emptyDeleteQueue(world, cluster);
  author.expectTrueReports();
  await expectAtRest(memory, history.now);
  await expectRows(chance.pick([...cluster.nodes.values()]), history.now);
}

async function expectChangesToEnd(world: World, cluster: Cluster, author: Author) {
  if (await world.until(() => author.haveAllEnded(), patienceMs)) return;
  const stuck = [...cluster.changes.values()].filter((change) => !isFinished(change));
  assert.fail(`stuck: ${JSON.stringify(stuck.map(({ request, result }) => [request, result?.outcome]))}`);
}

async function emptyDeleteQueue({ scheduler, memory, tally }: World, cluster: Cluster) {
  // Whichever owner's clock dated them.
  cluster.gcLifetimeMs = -Infinity;
  const deadline = scheduler.now + patienceMs;
  while ((await readDeleteQueue(memory)).length > 0) {
    assert(scheduler.now < deadline, "stuck: the delete queue does not empty");
    await scheduler.sleep(500);
  }
  tally.add("owner: background deletions", (await readDeleteHistory(memory)).length);
}
