import type { Commit, CommitReply, KeyRange, Read, ReadReply, Store, WatchOptions } from "../../store/store.js";

export interface Interception {
  commit?(commit: Commit, target: Store): Promise<CommitReply>;
  read?(reads: readonly Read[], target: Store): Promise<ReadReply>;
}

/** Passes calls on to another store, which can be swapped, and lets a test step in between. */
export class RelayStore implements Store {
  constructor(
    public target: Store,
    public interception: Interception = {},
  ) {}

  read(reads: readonly Read[]) {
    return this.interception.read?.(reads, this.target) ?? this.target.read(reads);
  }

  commit(commit: Commit) {
    return this.interception.commit?.(commit, this.target) ?? this.target.commit(commit);
  }

  watch(range: KeyRange, options: WatchOptions) {
    return this.target.watch(range, options);
  }

  limits() {
    return this.target.limits();
  }

  usage() {
    return this.target.usage();
  }

  close() {
    return Promise.resolve();
  }
}

export function writesUnder(commit: Commit, prefix: string) {
  return commit.writes.some((write) => "key" in write && write.key.startsWith(prefix));
}
