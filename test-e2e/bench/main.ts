import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { cpus, loadavg, totalmem } from "node:os";
import { join } from "node:path";
import { undoing } from "./cleanup.js";
import { dataDirectory } from "./etcd.js";
import { formatTable, type Row, say } from "./report.js";
import { manyNodes, manyRows, manyTables } from "./sections/add-column.js";
import { againstClassic, besideWriters, growth } from "./sections/builds.js";
import { createTable } from "./sections/create-table.js";
import { inDev } from "./sections/dev.js";
import { feed } from "./sections/feed.js";
import { foreground } from "./sections/foreground.js";
import { againstMariadb } from "./sections/mariadb.js";
import { packedIndex } from "./sections/packed.js";
import { pointStatements } from "./sections/point.js";
import { besideClients } from "./sections/server-clients.js";
import { againstRivals } from "./sections/server-copy.js";
import { jobsAgainstApply } from "./sections/server-jobs.js";
import { replicaLag } from "./sections/server-replica.js";
import { moreRows, moreTables } from "./sections/server-size.js";
import { chooseFrom, outputDirectory, scale } from "./settings.js";
import { withNamespace } from "./stage.js";

const sections: Record<string, () => Promise<Row[]>> = {
  classic: againstClassic,
  dev: inDev,
  writers: besideWriters,
  packed: packedIndex,
  mariadb: againstMariadb,
  foreground,
  growth,
  create: createTable,
  tables: manyTables,
  rows: manyRows,
  nodes: manyNodes,
  point: pointStatements,
  feed,
  copy: againstRivals,
  jobs: jobsAgainstApply,
  clients: besideClients,
  replica: replicaLag,
  size: moreRows,
  catalog: moreTables,
};

/** A section that breaks fails the run, but not the sections after it. */
async function runSections(names: readonly string[]): Promise<Row[]> {
  const rows: Row[] = [];
  for (const name of names) {
    try {
      const measured = await sections[name]();
      for (const row of measured) say(`${row.measure}: ${row.measured}`);
      rows.push(...measured);
    } catch (error) {
      console.error(error);
      rows.push({ measure: name, measured: "failed: see above", target: { text: "no error", met: false } });
      process.exitCode = 1;
    }
  }
  return rows;
}

function describeMachine(): string {
  const hardware = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `${hardware}, Node ${process.version}; load average ${loadavg()[0].toFixed(1)} at the start; SCALE=${scale}`;
}

const chosen = chooseFrom("SECTIONS", Object.keys(sections));
const machine = describeMachine();
const removeData = () => rmSync(dataDirectory, { recursive: true, force: true });
removeData();
mkdirSync(dataDirectory, { recursive: true });
const rows = await undoing(removeData, () => withNamespace(() => runSections(chosen)));
const report = `${formatTable(rows)}\n\n${machine}\n`;
writeFileSync(join(outputDirectory, "results.md"), report);
process.stdout.write(`\n${report}`, () => process.exit());
