import { fdatasync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { promisify } from "node:util";
import type { Clock } from "../../../../change/clock.js";
import type { SchemaEvent, Sink, SinkSettings, Transaction } from "../events.js";
import { lineStart, rowLines, schemaLine } from "./canal.js";

export interface Output {
  /** Resolves once the text has left this process. */
  write(text: string): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

const chunkLength = 256 * 1024;

/** JSON allows these in a string, but terminals obey the first kind, and some readers break lines at the second. */
function escapeControls(text: string): string {
  return text.replace(/[\x7f-\x9f\u2028\u2029]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Writes Canal-JSON, one event a line. */
export class LineSink implements Sink {
  constructor(
    private readonly output: Output,
    private readonly clock: Clock,
    private readonly settings: SinkSettings,
  ) {}

  async writeRows(transactions: readonly Transaction[]): Promise<void> {
    let chunk = "";
    for (const line of rowLines(transactions, Math.floor(this.clock.now()))) {
      chunk += line;
      if (chunk.length < chunkLength) continue;
      await this.output.write(escapeControls(chunk));
      chunk = "";
    }
    if (chunk !== "") await this.output.write(escapeControls(chunk));
  }

  writeSchema(event: SchemaEvent): Promise<void> {
    return this.output.write(escapeControls(schemaLine(event, Math.floor(this.clock.now()), this.settings.replace)));
  }

  flush(): Promise<void> {
    return this.output.sync();
  }

  close(): Promise<void> {
    return this.output.close();
  }
}

/** Pipes and terminals cannot be synced. */
async function syncIfFile(descriptor: number): Promise<void> {
  await promisify(fdatasync)(descriptor).catch((error: NodeJS.ErrnoException) => {
    if (!["EINVAL", "ENOTSUP", "EBADF"].includes(error.code ?? "")) throw error;
  });
}

export function standardOutput(): Output {
  return {
    write: (text) => new Promise((resolve, reject) => process.stdout.write(text, (e) => (e ? reject(e) : resolve()))),
    sync: () => syncIfFile(process.stdout.fd),
    close: () => Promise.resolve(),
  };
}

export async function fileOutput(path: string): Promise<Output> {
  const explain = (error: Error): never => {
    throw new Error(`Cannot write the feed to ${path}: ${error.message}`, { cause: error });
  };
  const file = await open(path, "a").catch(explain);
  const stats = await file.stat();
  if (stats.isFile() && stats.size > 0) await endLastLine(path, stats.size).catch(explain);
  return {
    write: (text) => file.appendFile(text).catch(explain),
    sync: () => syncIfFile(file.fd).catch(explain),
    close: () => file.close(),
  };
}

/** Removes half a line that a killed feed left, which it will write again. Any other text stays. */
async function endLastLine(path: string, size: number): Promise<void> {
  const file = await open(path, "r+");
  try {
    const start = await startOfLastLine(file, size);
    if (start === size) return;
    const { buffer, bytesRead } = await file.read(Buffer.alloc(lineStart.length), 0, lineStart.length, start);
    if (lineStart.startsWith(buffer.toString("latin1", 0, bytesRead))) await file.truncate(start);
    else await file.write("\n", size);
  } finally {
    await file.close();
  }
}

async function startOfLastLine(file: FileHandle, size: number): Promise<number> {
  const buffer = Buffer.alloc(chunkLength);
  for (let end = size; end > 0; end -= buffer.length) {
    const start = Math.max(0, end - buffer.length);
    const { bytesRead } = await file.read(buffer, 0, end - start, start);
    const newline = buffer.subarray(0, bytesRead).lastIndexOf("\n");
    if (newline >= 0) return start + newline + 1;
  }
  return 0;
}
