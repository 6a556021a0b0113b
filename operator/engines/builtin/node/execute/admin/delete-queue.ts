import { readDeleteHistory, readDeleteQueue } from "../../../ddl/job-reader.js";
import { instant, integer, text, virtualTable } from "../introspection/virtual-table.js";

/** Dropped data that waits for background deletion, oldest first, then what has been deleted, newest first. */
export const deleteQueue = virtualTable(
  { ID: text, JOB_ID: integer, OBJECT: text, STATE: text, QUEUED_TIME: instant, FINISHED_TIME: instant },
  async function* ({ context }) {
    const queued = await readDeleteQueue(context.store);
    const finished = await readDeleteHistory(context.store);
    const finishedIds = new Set(finished.map(({ id }) => id));
    const records = [
      ...queued
        .filter(({ id }) => !finishedIds.has(id))
        .map((record) => ({ ...record, state: record.started ? "deleting" : "waiting", finishedAt: undefined })),
      ...finished.map((record) => ({ ...record, state: "deleted" })),
    ];
    yield records.map((record) => ({
      ID: record.id,
      JOB_ID: record.jobId,
      OBJECT: record.description,
      STATE: record.state,
      QUEUED_TIME: record.queuedAt,
      FINISHED_TIME: record.finishedAt,
    }));
  },
);
