// A migration is one change on a server, unless one resource cannot hold it.
import { maxChangeBytes, maxStatementsPerChange } from "../../change/limits.js";
import type { ServerEngine } from "../../engines/kinds.js";
import { countLineBreaks } from "../../mysql-text/syntax-error.js";
import { count, formatBytes } from "../terminal/text.js";
import type { Span } from "../../mysql-text/spans.js";
import { splitMysql } from "../../mysql-text/split.js";
import { joined, terminated } from "./dialects/dialect.js";
import { startsRoutine, withRoutinesDelimited } from "./dialects/mysql.js";
import { splitPostgres, withoutPsql } from "./dialects/postgres.js";
import { InputError } from "./read-text.js";
import type { Piece } from "./tools/tool.js";

export interface ServerPart {
  readonly sql: string;
  /** Counted from here, the lines of `sql` are those of the file. */
  readonly line: number;
}

interface Statement extends Span {
  readonly sql: string;
  readonly line: number;
}

const maxStatementsPerFile = 500_000;

const setting =
  /^(\/\*!\d*\s*)?(set\s(?!\s*(constraints|transaction|global|persist|password|statement)\b)|reset\s|use\s|select\s+(pg_catalog\.)?set_config\s*\()/i;
const localSetting = /^set\s+local\s|^select\s.*,\s*true\s*\)\s*;$/i;
const opening = /^(begin|start\s+transaction)\b(?!\s+not\s+atomic)/i;
const closing = /^(commit|end|rollback|abort)(\s+(work|transaction))?\s*;?$/i;
/** What lasts for one session, and cannot be set up again. */
const sessionState =
  /^(create\s+((global|local)\s+)?temp(orary)?\s|prepare\s|declare\s|savepoint\s|select\s[^;]*\binto\s+@)/i;

/** To set it again could give another value. */
const computedVariable = /^set\s+@[^@][^]*(\(|[^@]@\w+\s*[-+*/])/i;

export function serverParts(
  pieces: readonly Piece[],
  engine: ServerEngine,
  file: string,
  warn: (message: string) => void,
): ServerPart[] {
  const split = engine === "postgres" ? splitPostgres : splitMysql;
  const whole = terminated(engine === "mysql" ? withRoutinesDelimited(pieces) : withoutPsqlIn(pieces, file), split);
  // MySQL commits each statement in any case.
  const text = engine === "postgres" ? withCommits(whole) : joined(whole);
  const spans = split(text);
  if (spans.length > maxStatementsPerFile)
    throw new InputError(
      { file },
      `It holds over ${count(maxStatementsPerFile, "statement")}. Load it with the database's own client.`,
    );
  const statements = statementsOf(text, spans);
  if (statements.every(({ sql, delimiter }) => delimiter === "\n" || isControl(sql))) return [];

  const sql = `${text.trim()}\n`;
  if (Buffer.byteLength(sql) <= maxChangeBytes && statements.length <= maxStatementsPerChange) {
    return [{ sql, line: 1 + countLineBreaks(text, 0, text.length - text.trimStart().length) }];
  }
  const cutter = new Cutter(file);
  statements.forEach((statement) => cutter.add(statement));
  const parts = cutter.finish();
  if (parts.length > 1) {
    refuseSessionState(statements, file, engine);
    const limit = `${formatBytes(maxChangeBytes)} and ${maxStatementsPerChange} statements`;
    warn(`${file} is split into ${parts.length} changes, as one holds ${limit} at most. Each commits by itself.`);
  }
  return parts;
}

function withoutPsqlIn(pieces: readonly Piece[], file: string): Piece[] {
  let firstLine = 1;
  return pieces.map((piece) => {
    const text = withoutPsql(piece.text, file, firstLine);
    firstLine += countLineBreaks(text, 0, text.length);
    return { ...piece, text };
  });
}

function isControl(sql: string): boolean {
  return opening.test(sql) || closing.test(sql);
}

/** The text, with a COMMIT wherever its tool would commit and the text does not say so. */
function withCommits(pieces: readonly Piece[]): string {
  let [result, gap] = ["", ""];
  let [inTransaction, hasWork, commitIsDue] = [false, false, false];
  for (const { text, transaction } of pieces) {
    let copiedTo = 0;
    commitIsDue ||= transaction !== undefined;
    for (const { start, end } of splitPostgres(text)) {
      const sql = text.slice(start, end);
      if (commitIsDue && hasWork && !inTransaction) result += " COMMIT;";
      result += gap + text.slice(copiedTo, end);
      [gap, copiedTo, hasWork, commitIsDue] = ["", end, !closing.test(sql), transaction === "none"];
      inTransaction = opening.test(sql) || (inTransaction && hasWork);
    }
    gap += text.slice(copiedTo);
  }
  return result + gap;
}

function statementsOf(text: string, spans: readonly Span[]): Statement[] {
  let [line, countedTo] = [1, 0];
  return spans.map((span) => {
    line += countLineBreaks(text, countedTo, span.start);
    countedTo = span.start;
    return { ...span, sql: text.slice(span.start, span.end), line };
  });
}

function refuseSessionState(statements: readonly Statement[], file: string, engine: ServerEngine): void {
  const isUncut = ({ sql, delimiter }: Statement): boolean =>
    engine === "mysql" && delimiter === ";" && startsRoutine(sql);
  const found = statements.find(
    (each) => sessionState.test(each.sql) || computedVariable.test(each.sql) || isUncut(each),
  );
  if (!found) return;
  const message = "The file has to become several changes, and what this starts may not last from one to the next.";
  throw new InputError({ file, line: found.line }, `${message} Move it, with all that uses it, to a file of its own.`);
}

/** Gathers statements into parts. Each part sets again what those before it had set. */
class Cutter {
  private readonly parts: ServerPart[] = [];
  private readonly settings = new Set<string>();
  /** The statement that opened the transaction which is under way. */
  private opened: string | undefined;
  private current:
    { sql: string; line: number; endLine: number; bytes: number; count: number; hasWork: boolean } | undefined;

  constructor(private readonly file: string) {}

  add(statement: Statement): void {
    const { line, delimiter } = statement;
    if (delimiter === "\n") return;
    const sql = standalone(statement);
    if (this.current && !this.hasRoomFor(sql, line)) this.cut();
    const part = (this.current ??= this.begin(line));
    if (!this.hasRoomFor(sql, line)) {
      throw new InputError(
        { file: this.file, line },
        `A statement may have ${formatBytes(maxChangeBytes)} at most. Split it.`,
      );
    }
    const added = ("\n".repeat(Math.max(0, line - part.endLine)) || (part.sql && " ")) + sql;
    part.sql += added;
    part.bytes += Buffer.byteLength(added);
    part.endLine += countLineBreaks(added, 0, added.length);
    part.count++;
    part.hasWork ||= !(setting.test(sql) || isControl(sql));
    this.note(sql);
  }

  finish(): ServerPart[] {
    this.opened = undefined;
    this.cut();
    return this.parts;
  }

  private note(sql: string): void {
    if (opening.test(sql)) this.opened = sql;
    if (closing.test(sql)) {
      this.opened = undefined;
      for (const each of this.settings) if (localSetting.test(each)) this.settings.delete(each);
    }
    if (!setting.test(sql)) return;
    this.settings.delete(sql);
    this.settings.add(sql);
  }

  private hasRoomFor(sql: string, line: number): boolean {
    const { bytes, count, endLine } = this.current!;
    const reserve = " COMMIT;\n".length + Math.max(1, line - endLine);
    return count + 1 < maxStatementsPerChange && bytes + Buffer.byteLength(sql) + reserve <= maxChangeBytes;
  }

  private begin(line: number): NonNullable<Cutter["current"]> {
    const head = [...(this.opened ? [this.opened] : []), ...this.settings];
    const sql = head.join(" ");
    if (head.length > maxStatementsPerChange / 2 || sql.length > maxChangeBytes / 2)
      throw new InputError(
        { file: this.file, line },
        "The file has to become several changes, and sets too much for each to set it again. Split it.",
      );
    const firstLine = line - countLineBreaks(sql, 0, sql.length);
    return { sql, line: firstLine, endLine: line, bytes: Buffer.byteLength(sql), count: head.length, hasWork: false };
  }

  private cut(): void {
    if (this.current?.hasWork) {
      this.parts.push({ sql: `${this.current.sql}${this.opened ? " COMMIT;" : ""}\n`, line: this.current.line });
    }
    this.current = undefined;
  }
}

/** The statement's text, such that it needs nothing before or after it. */
function standalone({ sql, delimiter }: Statement): string {
  if (delimiter === "") return `${sql};`;
  return delimiter === ";" ? sql : `\nDELIMITER ${delimiter}\n${sql}\nDELIMITER ;\n`;
}
