import { stockMaxOperations } from "../commit-rules.js";
import { failedWith } from "../store.js";
import type { Cluster } from "./cluster.js";

/** A higher limit is reported as this one. */
const ceiling = 2 ** 20;
const recheckMs = 1000;

const emptyCompare = Buffer.from([0x0a, 0]);
const emptyOperation = Buffer.from([0x12, 0]);

/** Finds etcd's --max-txn-ops, which no call reports, by trying transactions of different lengths. */
export class OperationLimit {
  /** The longest list that etcd is believed to accept. */
  assumed = stockMaxOperations;
  private exact: Promise<number> | undefined;
  private checkedAt = -Infinity;

  constructor(private readonly cluster: Cluster) {}

  /** The limit, or any number up to it that is at least `wanted`. */
  async upTo(wanted: number): Promise<number> {
    if (wanted <= this.assumed) return this.assumed;
    const generous = Math.min(2 * wanted, ceiling);
    if (this.exact || !(await this.accepts(generous))) return this.find();
    this.assumed = Math.max(this.assumed, generous);
    return this.assumed;
  }

  /** Looks again now and then: users who are told to raise the limit restart etcd, not its clients. */
  find(): Promise<number> {
    if (this.exact && performance.now() < this.checkedAt + recheckMs) return this.exact;
    this.checkedAt = Infinity;
    this.exact = this.search(this.exact ? this.assumed : 1).then(
      (limit) => {
        this.checkedAt = performance.now();
        return (this.assumed = limit);
      },
      (error: unknown) => {
        this.exact = undefined;
        throw error;
      },
    );
    return this.exact;
  }

  /** For when etcd has refused what it was believed to accept. */
  findAgain(): Promise<number> {
    this.exact = undefined;
    return this.find();
  }

  private async search(known: number): Promise<number> {
    let accepted = known;
    let refused = ceiling + 1;
    const attempt = async (length: number): Promise<void> => {
      if (length <= accepted || length >= refused) return;
      if (await this.accepts(length)) accepted = length;
      else refused = length;
    };
    await attempt(stockMaxOperations);
    await attempt(accepted + 1);
    for (let length = 1024; length < ceiling; length *= 8) await attempt(length);
    await attempt(ceiling);
    while (refused - accepted > 1) await attempt(Math.floor((accepted + refused) / 2));
    return accepted;
  }

  /** etcd counts the operations before it notices that the guard has no key, so the probe is never carried out. */
  private async accepts(length: number): Promise<boolean> {
    try {
      await this.cluster.read("txn", Buffer.concat([emptyCompare, Buffer.alloc(2 * length, emptyOperation)]));
    } catch (error) {
      if (failedWith(error, "tooManyOperations", "tooLarge")) return false;
      if (!failedWith(error, "invalid")) throw error;
    }
    return true;
  }
}
