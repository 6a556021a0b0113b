// The longest files go first, so that no worker is left alone with one at the end. Jest judges by a file's size until
// it has timed it, and these are long for their size.
import Sequencer from "@jest/test-sequencer";

const isLong = ({ path }) =>
  /\/(cases-[^/]*|every-operation|exhaustive|simulation|package|faults|postgres-changes)\.test\.ts$/.test(path);

export default class LongestFirst extends Sequencer {
  sort(tests) {
    return super.sort(tests).toSorted((left, right) => isLong(right) - isLong(left));
  }
}
