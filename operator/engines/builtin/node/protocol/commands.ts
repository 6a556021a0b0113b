import { SqlError } from "../../../../mysql-text/sql-error.js";
import { quoteName } from "../../schema/quote.js";
import { type ParsedStatement, parseLazily } from "../../sql/parse.js";
import { emptyQuery, parseOne } from "../parse-one.js";
import { collectRows, ok } from "../result.js";
import type { SqlSession } from "../sql-session.js";
import { textType } from "../typed-values.js";
import type { Channel } from "./channel.js";
import { writeColumnDefinition } from "./column-definition.js";
import { Command } from "./constants.js";
import { malformed, type PayloadReader } from "./payload-reader.js";
import { PreparedStatements, type StatementQuota } from "./prepared-statements.js";
import { Replies } from "./replies.js";
import { writeBinaryRow, writeTextRow } from "./rows.js";
import { statementText } from "./statement-text.js";
import { rephrase } from "./tool-queries.js";

const parameterColumn = { name: "?", type: textType };

/** What a client can ask once it has logged in. A command that throws has its error written by the caller. */
export class Commands {
  readonly replies: Replies;
  private readonly prepared: PreparedStatements;

  constructor(
    private readonly channel: Channel,
    readonly session: SqlSession,
    quota: StatementQuota,
    private multiStatements: boolean,
  ) {
    this.replies = new Replies(channel, session);
    this.prepared = new PreparedStatements(quota);
  }

  run(command: number, reader: PayloadReader): void | Promise<void> {
    switch (command) {
      case Command.query:
        return this.query(statementText(reader.rest(), this.session.clientCharset));
      case Command.execute:
        return this.execute(reader);
      case Command.prepare:
        return this.prepare(statementText(reader.rest(), this.session.clientCharset));
      case Command.sendLongData:
        return this.prepared.addLongData(reader);
      case Command.closeStatement:
        return this.prepared.close(reader);
      case Command.resetStatement:
        this.prepared.reset(reader);
        return this.replies.ok(ok);
      case Command.ping:
        return this.replies.ok(ok);
      case Command.initDatabase:
        return this.session.useDatabase(this.text(reader.rest())).then(() => this.replies.ok(ok));
      case Command.resetConnection:
        this.prepared.clear();
        this.session.reset();
        return this.replies.ok(ok);
      case Command.setOption:
        return this.setOption(reader.integer(2));
      case Command.fieldList:
        return this.listFields(this.text(reader.terminated()));
      case Command.kill:
        return this.query(`KILL ${reader.integer(4)}`);
      case Command.statistics:
        return this.statistics();
      default:
        throw new SqlError(1047, "08S01", `Unknown command: schemastep does not support command ${command}.`);
    }
  }

  close(): void {
    this.prepared.clear();
    this.session.close();
  }

  private text(bytes: Buffer): string {
    return this.session.clientCharset.decode(bytes);
  }

  private async query(given: string): Promise<void> {
    const rephrased = rephrase(given, this.session);
    const sql = rephrased === undefined ? given : await rephrased;
    const statements = this.multiStatements ? parseLazily(sql) : undefined;
    let current = statements?.next().value;
    if (!statements || !current) return this.replies.result(await this.session.query(sql), writeTextRow);
    while (current) {
      // Each result says whether another follows, and a syntax error further on is one too.
      let next: ParsedStatement | void = undefined;
      let failure: Error | undefined;
      try {
        next = statements.next().value;
      } catch (error) {
        failure = error as Error;
      }
      const more = next !== undefined || failure !== undefined;
      await this.replies.result(await this.session.execute(current), writeTextRow, more);
      if (failure) throw failure;
      if (more) await this.channel.flush();
      current = next;
    }
  }

  private async prepare(sql: string): Promise<void> {
    const parsed = parseOne(sql);
    if (!parsed) throw emptyQuery();
    const columns = await this.session.describe(parsed);
    const id = this.prepared.add(parsed);
    const { out } = this.channel;
    out.begin().integer(0, 1).integer(id, 4).integer(columns.length, 2).integer(parsed.parameterCount, 2);
    out.integer(0, 3).end();
    if (parsed.parameterCount > 0)
      this.replies.columns(Array.from({ length: parsed.parameterCount }, () => parameterColumn));
    if (columns.length > 0) this.replies.columns(columns);
  }

  private async execute(reader: PayloadReader): Promise<void> {
    const { parsed, parameters } = this.prepared.bind(reader, this.session.clientCharset);
    return this.replies.result(await this.session.execute(parsed, parameters), writeBinaryRow);
  }

  private setOption(option: number): void {
    if (option > 1) throw malformed(`there is no option ${option}`);
    this.multiStatements = option === 0;
    this.replies.eof();
  }

  /** The command-line client asks, to complete names. */
  private async listFields(table: string): Promise<void> {
    for (const column of await this.session.describe(parseOne(`SELECT * FROM ${quoteName(table)}`)!)) {
      writeColumnDefinition(this.channel.out, column, this.session.resultsCharset).lengthEncoded("").end();
    }
    this.replies.eof();
  }

  private async statistics(): Promise<void> {
    const status = await this.session.query("SHOW GLOBAL STATUS");
    const values = new Map(
      status.kind === "rows" ? (await collectRows(status.rows)).map((row) => [row[0], row[1]]) : [],
    );
    const shown = (name: string): string => String(values.get(name));
    const text = `Uptime: ${shown("Uptime")}  Threads: ${shown("Threads_connected")}  Questions: ${shown("Questions")}`;
    this.channel.out.begin().bytes(text).end();
  }
}
