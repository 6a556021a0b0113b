// goose, sql-migrate and dbmate keep both directions in one file, and mark them with comments.
import { InputError, type Place, readText } from "../read-text.js";
import type { Piece, Reading, Tool } from "./tool.js";

export interface MarkingTool extends Tool {
  /** Finds the line that opens the up direction. */
  readonly upMark: RegExp;
  up(text: string, file: string, reading: Reading): Piece[];
}

export type Mark =
  | { readonly kind: "up"; readonly transaction?: Piece["transaction"] }
  | { readonly kind: "down" | "begin" | "end" | "setting" };

interface Marking {
  readonly tool: MarkingTool;
  markOf(line: string, place: Place): Mark | undefined;
  /** For each line that is to run. */
  rewrite?(line: string, place: Place): string;
  /** For SQL above the first mark, where the tool does not refuse it. */
  readonly onPreamble?: (place: Place) => void;
}

export async function someFileHas(files: readonly string[], mark: RegExp): Promise<boolean> {
  for (const file of files) {
    // What is wrong with a file is said if it is to run.
    if (mark.test(await readText(file).catch(() => ""))) return true;
  }
  return false;
}

/** Blanks the marks and the down direction, so that the other lines keep their numbers. */
export function readMarked(text: string, file: string, marking: Marking): Piece[] {
  const { name, upMark } = marking.tool;
  if (!upMark.test(text)) {
    const remedy = "Add it, or pass --tool plain if the folder is no tool's.";
    throw new InputError({ file }, `It has no line that marks the up direction, which ${name} requires. ${remedy}`);
  }
  const pieces: (Omit<Piece, "text"> & { text: string })[] = [{ text: "" }];
  let direction: "up" | "down" | undefined;
  let openBlock: Place | undefined;
  for (const [at, line] of text.split("\n").entries()) {
    const place = { file, line: at + 1 };
    const mark = marking.markOf(line, place);
    if (mark && direction === undefined && mark.kind !== "setting") checkPreamble(pieces[0]!, file, marking);
    if (mark?.kind === "up" || mark?.kind === "down") {
      if (openBlock && direction === "up") break;
      [direction, openBlock] = [mark.kind, undefined];
    }
    if (mark?.kind === "up") pieces.push({ text: "", transaction: mark.transaction });
    if (mark?.kind === "begin" || mark?.kind === "end") {
      openBlock = mark.kind === "begin" ? place : undefined;
      const transaction = pieces.at(-1)!.transaction === "none" ? "none" : undefined;
      pieces.push({ text: "", transaction, isOneStatement: mark.kind === "begin" });
    }
    const kept = mark || direction === "down" ? "" : (marking.rewrite?.(line, place) ?? line);
    pieces.at(-1)!.text += `${kept}\n`;
  }
  if (openBlock && direction === "up") throw new InputError(openBlock, "This StatementBegin has no StatementEnd.");
  return pieces;
}

function checkPreamble(piece: { text: string }, file: string, { tool, onPreamble }: Marking): void {
  const blank = (text: string): string => text.replace(/[^\n]/g, "");
  const lines = piece.text.replace(/(?:--|#).*|\/\*[^]*?(?:\*\/|$)/g, blank).split("\n");
  const line = lines.findIndex((each) => each.trim() !== "") + 1;
  if (line === 0) return;
  if (!onPreamble) {
    throw new InputError({ file, line }, `${tool.name} allows no SQL above the up direction. Move it below the mark.`);
  }
  onPreamble({ file, line });
  piece.text = blank(piece.text);
}
