import type { Revision, Source } from "./store.js";

/** The store at that revision, or else at the one of the first read, which must end before another begins. */
export function atOneRevision(store: Source, given?: Revision): Source {
  let revision = given;
  return {
    async read(reads) {
      const reply = await store.read(reads.map((read) => ({ ...read, revision: read.revision ?? revision })));
      return { revision: (revision ??= reply.revision), results: reply.results };
    },
  };
}
