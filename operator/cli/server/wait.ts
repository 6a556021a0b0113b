import { systemClock } from "../../change/clock.js";
import { mayPass } from "../../change/errors.js";
import type { UrlFlags } from "../flags.js";
import { stopSignal, unlessAborted, withTimeout } from "../signals.js";
import { say } from "../terminal/output.js";
import { withServer } from "./connect.js";

const pollMs = 500;

export function run(flags: UrlFlags & { readonly timeout: number }, names: string[]): Promise<void> {
  let standing = "The server has not answered.";
  const tell = (news: string): void => {
    if (news !== standing) say(news);
    standing = news;
  };
  const signal = withTimeout(stopSignal(), flags.timeout, () => `Timed out. ${standing}`);
  return withServer(flags, async (database) => {
    const hasSucceeded = async (name: string): Promise<boolean> => {
      const { phase, error, expanded } = (await database.phaseOf(name)) ?? {};
      if (expanded && phase !== "Succeeded") {
        tell(`${name} is Expanded.`);
        return true;
      }
      if (phase === "Failed" || phase === "Cancelled") throw new Error(`${name} ended as ${phase}. ${error ?? ""}`);
      tell(
        `${name} ${phase === undefined ? "has not started" : phase === "Succeeded" ? "has succeeded" : `is ${phase}`}.`,
      );
      return phase === "Succeeded";
    };
    // The database may well start after the pod that waits.
    const unlessAway = (error: unknown): false => {
      if (!mayPass(error)) throw error;
      tell(error.message);
      return false;
    };
    for (const name of names) {
      while (!(await unlessAborted(hasSucceeded(name).catch(unlessAway), signal)))
        await systemClock.sleep(pollMs, signal);
    }
  });
}
