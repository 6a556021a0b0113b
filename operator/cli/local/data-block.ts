// DDL runs once because the store keeps its history. For the other statements of a SQL file, this keeps one.
import { createHash } from "node:crypto";
import { collectRows } from "../../engines/builtin/node/result.js";
import type { SqlSession } from "../../engines/builtin/node/sql-session.js";
import { textKey } from "../../engines/builtin/schema/keys.js";
import { firstRecord, putRecord } from "../../engines/builtin/schema/record.js";
import { SqlError } from "../../mysql-text/sql-error.js";
import { type ParsedStatement, statementFingerprint } from "../../engines/builtin/sql/parse.js";
import type { Store } from "../../engines/builtin/store/store.js";
import { InputError } from "../input/read-text.js";
import type { DataBlock } from "../input/script.js";
import { count } from "../terminal/text.js";

/** How many of a block's statements have been committed, and a hash of those. */
interface Mark {
  readonly count: number;
  readonly hash: string;
}

const start: Mark = { count: 0, hash: "" };

/** Runs the statements that have not run, and says how many those were. */
export async function runDataBlock(block: DataBlock, session: SqlSession, store: Store): Promise<string> {
  const key = `v${textKey(block.name)}`;
  const done = firstRecord<Mark>((await store.read([{ key }])).results[0]) ?? start;
  if (block.statements.slice(0, done.count).reduce(advance, start).hash !== done.hash) {
    throw new InputError(block.place, "Other statements ran in the place of these. Put new ones in a new file.");
  }
  const save = (mark: Mark): Promise<unknown> => store.commit({ guards: [], writes: [putRecord(key, mark)] });

  let mark = done;
  for (const [at, each] of block.statements.entries()) {
    // What follows may depend on a setting, which lasts for one session alone.
    if (at >= done.count || each.statement.kind === "set") await execute(block, each, session);
    if (at < done.count) continue;
    mark = advance(mark, each);
    // DDL follows, which commits, or the end of the file.
    if (at === block.statements.length - 1) await commit(block, each, session);
    if (!session.inTransaction) await save(mark);
  }
  return mark === done ? "skipped, as it ran before" : `ran ${count(mark.count - done.count, "statement")}`;
}

function advance({ count, hash }: Mark, { text }: ParsedStatement): Mark {
  return { count: count + 1, hash: createHash("sha256").update(hash).update(statementFingerprint(text)).digest("hex") };
}

function commit(block: DataBlock, last: ParsedStatement, session: SqlSession): Promise<void> {
  return execute(block, { ...last, statement: { kind: "commit", chain: false }, text: "COMMIT" }, session);
}

async function execute({ place, database }: DataBlock, statement: ParsedStatement, session: SqlSession): Promise<void> {
  try {
    if (database !== undefined && statement.statement.kind !== "set") await session.useDatabase(database);
    const result = await session.execute(statement);
    if (result.kind === "rows") await collectRows(result.rows);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    throw new InputError({ file: place.file, line: statement.line }, `${error.message} (error ${error.code})`);
  }
}
