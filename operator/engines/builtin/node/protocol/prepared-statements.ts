import { SqlError } from "../../../../mysql-text/sql-error.js";
import type { ParsedStatement } from "../../sql/parse.js";
import type { Charset } from "../charsets.js";
import { limits } from "../limits.js";
import type { TypedValue } from "../result.js";
import { nullValue } from "../typed-values.js";
import { packetTooLarge } from "./channel.js";
import { readParameter, stringParameter } from "./parameters.js";
import { malformed, type PayloadReader } from "./payload-reader.js";

/** How many more statements the connections of one server may prepare. */
export interface StatementQuota {
  remaining: number;
}

/** Only syntax is kept. Names are resolved at each execution, which is how a statement survives a schema change. */
interface Prepared {
  readonly parsed: ParsedStatement;
  /** Clients send them once, and again only when they change. */
  types?: readonly number[];
  longData?: { readonly pieces: Map<number, Buffer[]>; bytes: number; error?: SqlError } | undefined;
}

/** One connection's prepared statements. Each reader stands at a statement's ID. */
export class PreparedStatements {
  private readonly byId = new Map<number, Prepared>();
  private lastId = 0;
  private longDataBytes = 0;

  constructor(private readonly quota: StatementQuota) {}

  add(parsed: ParsedStatement): number {
    if (parsed.parameterCount > limits.parameters) {
      throw new SqlError(1390, "HY000", `Prepared statement contains more than ${limits.parameters} placeholders.`);
    }
    if (this.quota.remaining === 0) {
      const limit = `max_prepared_stmt_count statements (${limits.preparedStatements})`;
      throw new SqlError(1461, "42000", `Can't create more than ${limit} on one node. Close those you no longer use.`);
    }
    this.quota.remaining--;
    this.lastId = (this.lastId % 0xffffffff) + 1;
    this.byId.set(this.lastId, { parsed });
    return this.lastId;
  }

  bind(reader: PayloadReader, charset: Charset): { parsed: ParsedStatement; parameters: TypedValue[] } {
    const prepared = this.find(reader);
    const { parsed, longData } = prepared;
    this.dropLongData(prepared);
    // Cursor flags and an iteration count. A client that asked for a cursor is told by the status that it has none.
    reader.bytes(5);
    if (parsed.parameterCount === 0) return { parsed, parameters: [] };
    const nulls = reader.bytes((parsed.parameterCount + 7) >> 3);
    if (reader.integer(1) === 1)
      prepared.types = Array.from({ length: parsed.parameterCount }, () => reader.integer(2));
    if (longData?.error) throw longData.error;
    if (!prepared.types) throw malformed("the parameters have no types");
    const parameters = prepared.types.map((type, position) => {
      const pieces = longData?.pieces.get(position);
      if (pieces) return stringParameter(Buffer.concat(pieces), type, charset);
      return nulls[position >> 3]! & (1 << (position & 7)) ? nullValue : readParameter(reader, type, charset);
    });
    return { parsed, parameters };
  }

  /** The command has no reply, so a fault is kept for the execution. */
  addLongData(reader: PayloadReader): void {
    const prepared = reader.remaining >= 6 ? this.byId.get(reader.integer(4)) : undefined;
    if (!prepared) return;
    const longData = (prepared.longData ??= { pieces: new Map<number, Buffer[]>(), bytes: 0 });
    const position = reader.integer(2);
    if (position >= prepared.parsed.parameterCount) longData.error = malformed("long data names no parameter");
    if (this.longDataBytes + reader.remaining > limits.packetBytes) longData.error = packetTooLarge(limits.packetBytes);
    if (longData.error) return;
    const pieces = longData.pieces.get(position) ?? [];
    longData.bytes += reader.remaining;
    this.longDataBytes += reader.remaining;
    // A copy, because a view would keep the socket's whole chunk alive.
    if (reader.remaining > 0) pieces.push(Buffer.from(reader.rest()));
    longData.pieces.set(position, pieces);
  }

  reset(reader: PayloadReader): void {
    this.dropLongData(this.find(reader));
  }

  close(reader: PayloadReader): void {
    if (reader.remaining >= 4) this.remove(reader.integer(4));
  }

  clear(): void {
    for (const id of this.byId.keys()) this.remove(id);
  }

  private remove(id: number): void {
    const prepared = this.byId.get(id);
    if (!prepared) return;
    this.dropLongData(prepared);
    this.byId.delete(id);
    this.quota.remaining++;
  }

  private dropLongData(prepared: Prepared): void {
    this.longDataBytes -= prepared.longData?.bytes ?? 0;
    prepared.longData = undefined;
  }

  private find(reader: PayloadReader): Prepared {
    const id = reader.integer(4);
    const prepared = this.byId.get(id);
    if (!prepared) throw new SqlError(1243, "HY000", `Unknown prepared statement handler (${id}).`);
    return prepared;
  }
}
