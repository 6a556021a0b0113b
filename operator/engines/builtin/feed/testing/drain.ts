import { systemClock } from "../../../../change/clock.js";
import type { Store } from "../../store/store.js";
import { type FeedOptions, runFeed } from "../feed.js";
import { LineSink } from "../sinks/line-sink.js";

export function feedOptions(store: Store, write: (text: string) => Promise<void>): FeedOptions {
  const output = { write, sync: async () => {}, close: async () => {} };
  const openSink: FeedOptions["openSink"] = async (settings) => new LineSink(output, systemClock, settings);
  return {
    store,
    clock: systemClock,
    name: "test",
    tables: [],
    once: true,
    signal: new AbortController().signal,
    openSink,
  };
}

export function parseLines(text: string) {
  return text.split("\n").flatMap((line) => (line === "" ? [] : JSON.parse(line)));
}

/** The Canal-JSON events that a feed has yet to deliver. */
export async function drain(store: Store, options: Partial<FeedOptions> = {}) {
  let text = "";
  await runFeed({ ...feedOptions(store, async (more) => void (text += more)), ...options });
  return parseLines(text);
}
