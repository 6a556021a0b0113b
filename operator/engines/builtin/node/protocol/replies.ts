import type { SqlError } from "../../../../mysql-text/sql-error.js";
import { type Charset, utf8mb4 } from "../charsets.js";
import { isStreamed, type OkResult, type Result, type ResultColumn } from "../result.js";
import type { SqlSession } from "../sql-session.js";
import type { Channel } from "./channel.js";
import { writeColumnDefinition } from "./column-definition.js";
import { Status } from "./constants.js";
import type { PacketWriter } from "./packet-writer.js";
import type { RowWriter } from "./rows.js";

/** A long result is sent in pieces of about this size. */
const flushBytes = 64 * 1024;

export function writeError(out: PacketWriter, error: SqlError, charset: Charset = utf8mb4): void {
  out.begin().integer(0xff, 1).integer(error.code, 2).bytes(`#${error.sqlState}`);
  out.bytes(charset.encode(error.message)).end();
}

/** Writes one session's answers. The caller flushes the end of each. */
export class Replies {
  constructor(
    private readonly channel: Channel,
    private readonly session: SqlSession,
  ) {}

  ok(result: OkResult, more = false): void {
    const { out } = this.channel;
    out.begin().integer(0, 1).lengthEncodedInteger(result.affectedRows).lengthEncodedInteger(result.lastInsertId);
    out.integer(this.status(more), 2).integer(this.warnings(), 2);
    if (result.info !== "") out.lengthEncoded(result.info);
    out.end();
  }

  eof(more = false): void {
    this.channel.out.begin().integer(0xfe, 1).integer(this.warnings(), 2).integer(this.status(more), 2).end();
  }

  columns(columns: readonly ResultColumn[], more = false): void {
    for (const column of columns) writeColumnDefinition(this.channel.out, column, this.session.resultsCharset).end();
    this.eof(more);
  }

  async result(result: Result, writeRow: RowWriter, more = false): Promise<void> {
    if (result.kind === "ok") return this.ok(result, more);
    const { channel, session } = this;
    const { columns, rows } = result;
    const style = { columns, charset: session.resultsCharset, timeZone: session.timeZone };
    channel.out.begin().lengthEncodedInteger(columns.length).end();
    this.columns(columns, more);
    for await (const batch of isStreamed(rows) ? rows : [rows]) {
      for (const row of batch) {
        writeRow(channel.out, row, style);
        if (channel.out.pendingBytes >= flushBytes) await channel.flush();
      }
    }
    this.eof(more);
  }

  private status(more: boolean): number {
    const { inTransaction, autocommit } = this.session;
    return (
      (inTransaction ? Status.inTransaction : 0) |
      (autocommit ? Status.autocommit : 0) |
      (more ? Status.moreResults : 0)
    );
  }

  private warnings(): number {
    return Math.min(this.session.warningCount, 0xffff);
  }
}
