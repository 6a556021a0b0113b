// INT to BIGINT on an idle server, against what people would run otherwise.
import { run } from "../../support/tools.js";
import { atMost, duration, median, megabytes, type Row, say, timed } from "../report.js";
import { apply } from "../servers/apply.js";
import { type BenchServer, onEachServer, onFreshTable, rowsFor } from "../servers/server.js";

const turns = 3;
const targets = { PostgreSQL: 2, MySQL: 0.7, MariaDB: 0.9 };

export function againstRivals(): Promise<Row[]> {
  return onEachServer(async (server) => {
    const { kind, database, widen } = server;
    const measure = (way: () => Promise<unknown>) =>
      onFreshTable(server, rowsFor(server), async () => {
        const before = (await server.walBytes?.()) ?? 0;
        const ms = await timed(way);
        return { ms, wal: ((await server.walBytes?.()) ?? 0) - before };
      });
    const [rival, itsWay] =
      kind === "PostgreSQL"
        ? ["the blocking ALTER", () => database.query(widen)]
        : ["pt-online-schema-change", () => withPercona(server)];
    const [ours, theirs] = [[], []];
    for (let turn = 0; turn < turns; turn++) {
      ours.push(await measure(() => apply(server, widen)));
      theirs.push(await measure(itsWay));
      say(`${kind}: ${duration(ours.at(-1).ms)} against ${duration(theirs.at(-1).ms)}`);
    }
    const medians = (of: "ms" | "wal") => [ours, theirs].map((side) => median(side.map((one) => one[of])));
    const [[ms, rivalMs], [wal, rivalWal]] = [medians("ms"), medians("wal")];
    const rows: Row[] = [
      {
        measure: `${kind}: time against ${rival}`,
        measured: `${duration(ms)} against ${duration(rivalMs)}`,
        ...atMost(ms / rivalMs, targets[kind]),
      },
    ];
    if (server.walBytes) {
      const measured = `${megabytes(wal)} against ${megabytes(rivalWal)}`;
      rows.push({ measure: `${kind}: WAL against ${rival}`, measured, ...atMost(wal / rivalWal, 1.5) });
    }
    return rows;
  });
}

function withPercona({ database, widen }: BenchServer): Promise<unknown> {
  const table = `h=127.0.0.1,P=${database.server.port},u=root,D=${database.name},t=sbtest1`;
  const clauses = widen.replace("ALTER TABLE sbtest1 ", "");
  const flags = ["--execute", "--no-version-check", "--recursion-method=none", `--alter=${clauses}`];
  return run("pt-online-schema-change", [...flags, table]);
}
