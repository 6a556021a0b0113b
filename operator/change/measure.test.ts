import { expect, test } from "@jest/globals";
import { measureSpeed } from "./measure.js";
import { fullPace } from "./pacer.js";

const rowsTotal = 1_000_000;

/** The first estimate against the time that was really left, where workers take 3 s to start. */
function firstError(shareAt, isSettlingAt = (_) => false) {
  const memory = {};
  let first;
  let now = 0;
  for (let rowsDone = 0; rowsDone < rowsTotal; now += 250) {
    const pace = { ...fullPace, share: shareAt(now), isSettling: isSettlingAt(now) };
    const { etaSeconds } = measureSpeed(memory, now, { rowsDone, rowsTotal }, pace);
    if (etaSeconds !== undefined) first ??= { etaSeconds, at: now };
    if (now >= 3000) rowsDone += 20_000 * pace.share;
  }
  return first.etaSeconds / ((now - first.at) / 1000);
}

test("the first estimate does not count the time that workers take to start", () => {
  expect(firstError(() => 1)).toBeCloseTo(1, 0);
});

test.each([
  ["rises to all of the time", (now) => Math.min(1, 0.1 * 1.2 ** Math.max(0, (now - 5000) / 500))],
  ["stays at its least", () => 0.1],
])("the first estimate is off by less than four times when the pace %s", (_, shareAt) => {
  const error = firstError(shareAt, (now) => now < 5000);
  expect(Math.max(error, 1 / error)).toBeLessThan(4);
});
