import { StillClock } from "../../engines/builtin/ddl/testing/still-clock.js";

/** All that is left to chance in one run, drawn from its seed. */
export class Chance {
  private readonly source: StillClock;

  constructor(seed: number) {
    this.source = new StillClock(seed);
  }

  fraction() {
    return this.source.random();
  }

  happens(probability: number) {
    return this.fraction() < probability;
  }

  between(least: number, most: number) {
    return least + this.fraction() * (most - least);
  }

  /** Both ends included. */
  whole(least: number, most: number) {
    return Math.floor(this.between(least, most + 1));
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.whole(0, items.length - 1)];
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    const left = [...items];
    return items.map(() => left.splice(this.whole(0, left.length - 1), 1)[0]);
  }

  several<Item>(least: number, most: number, make: () => Item): Item[] {
    return Array.from({ length: this.whole(least, most) }, make);
  }
}
