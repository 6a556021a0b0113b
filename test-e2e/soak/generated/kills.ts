// Ends the product's connections and processes, at statements that a seed picks.
import type { Chance } from "../../local/differential/chance.js";
import type { Process } from "../product/process.js";
import type { Lane } from "../servers/server.js";

const kinds = ["connections killed", "replies lost", "deaths before a statement", "deaths during a statement"] as const;
const changesNothing = /^\s*(SELECT|SHOW|SET|USE|DO|CLOSE|ROLLBACK)\b/;

export class Kills {
  private readonly ahead;

  constructor(
    chance: Chance,
    private readonly lane: Lane,
    private readonly onKill: (role: string, kind: string) => void,
  ) {
    // Most statements only read, and few are the swap's, so not every kill counts all of them.
    const aims = [
      { most: 300, counts: () => true },
      { most: 90, counts: (sql) => !changesNothing.test(sql) },
      { most: 40, counts: (_, role) => role === "worker" },
      { most: 30, counts: (sql) => !changesNothing.test(sql) && this.locksSeen > 1 },
    ];
    this.ahead = chance.times(0, 3, () => {
      const { most, counts } = chance.pick(aims);
      return { left: chance.between(1, most), counts, kind: chance.pick(kinds) };
    });
  }

  private locksSeen = 0;

  disarm() {
    this.ahead.length = 0;
  }

  /** Sends the statement, unless it is the last of its connection. */
  async pass(role: string, process: Process, sql: string, send, session) {
    if (this.lane.server.stopsWriters.test(sql)) this.locksSeen++;
    const due = this.ahead.filter((kill) => kill.counts(sql, role) && --kill.left === 0);
    if (due.length === 0 || session.isBroken) return send();
    const [{ kind }] = due;
    this.onKill(role, kind);
    switch (kind) {
      case "connections killed":
        if (!this.lane.server.bearsKills) return this.lane.kill(session).then(send);
        return (await Promise.all([send(), this.lane.kill(session)]))[0];
      case "replies lost":
        await send().catch(() => undefined);
        session.close();
        // On a closed connection it only fails, as the driver would have.
        return send();
      case "deaths before a statement":
        await process.die();
        return send();
      case "deaths during a statement":
        return (await Promise.all([send(), process.die()]))[0];
    }
  }
}
