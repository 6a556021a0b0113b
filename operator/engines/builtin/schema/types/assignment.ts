import { SqlError } from "../../../../mysql-text/sql-error.js";
import { type Moment, toText } from "./coerce.js";
import type { ColumnType } from "./column-type.js";
import type { PresentValue } from "./value.js";

export interface AssignOptions extends Moment {
  /** These two are for messages. */
  readonly column: string;
  readonly row?: number | undefined;
  /** As in INSERT IGNORE: a value that does not fit becomes the nearest that does, with a warning. */
  readonly ignore?: boolean | undefined;
  readonly warn?: ((warning: SqlError) => void) | undefined;
  /** The session's sql_mode lacks NO_ZERO_DATE, as when a dump loads. */
  readonly zeroDates?: boolean | undefined;
  /** For a MODIFY that was planned without `modifyValue`. Text then becomes a BIT by its number, not its bytes. */
  readonly altering?: boolean | undefined;
}

/** One value on its way into a column, and what can be wrong with it. Each complaint throws unless it is ignored. */
export class Assignment {
  constructor(
    readonly value: PresentValue,
    readonly from: ColumnType,
    readonly options: AssignOptions,
  ) {}

  get text(): string {
    return toText(this.from, this.value, this.options.timeZone);
  }

  outOfRange(): void {
    this.complain(1264, "22003", "Out of range value");
  }

  truncated(): void {
    this.complain(1265, "01000", "Data truncated");
  }

  tooLong(): void {
    if (this.options.ignore) this.truncated();
    else this.complain(1406, "22001", "Data too long");
  }

  incorrect(what: string, shown = this.text): void {
    this.complain(1366, "HY000", `Incorrect ${what} value: '${shown.slice(0, 128)}'`);
  }

  incorrectTemporal(what: string): void {
    this.complain(1292, "22007", `Incorrect ${what} value: '${this.text.slice(0, 128)}'`);
  }

  /** The old column of a MODIFY cannot be read as such a number. */
  misread(what: string): void {
    this.complain(1292, "22007", `Truncated incorrect ${what} value: '${this.text.slice(0, 128)}'`);
  }

  private complain(code: number, sqlState: string, problem: string): void {
    const { column, row = 1, ignore, warn } = this.options;
    const error = new SqlError(code, sqlState, `${problem} for column '${column}' at row ${row}`);
    if (!ignore) throw error;
    warn?.(error);
  }
}
