import { hasColumns, type HistoryKind, inOrderOf, isTrue, type Row, type Standing } from "./history.js";

export const flywayHistory: HistoryKind = {
  tools: ["flyway"],
  label: "Flyway",
  isOwn: (table) => hasColumns(table, "installed_rank", "version", "type", "script", "checksum", "success"),

  read(rows) {
    const entries = currentEntries(rows);
    if (entries.size === 0) return undefined;
    const versioned = [...entries.values()].filter(({ version }) => version !== null);
    const reach = (version: string, among: Row[]): boolean => among.some((row) => compare(row.version!, version) >= 0);
    const baselines = versioned.filter(({ type }) => type?.endsWith("BASELINE"));
    const failed = [...entries.values()].find(({ success }) => !isTrue(success));

    const standingOf = (file: string, stamp: string | undefined): Standing => {
      const version = /^[vb](\d+(?:[._]\d+)*)/i.exec(file)?.[1];
      const entry = entries.get(version === undefined ? file : normal(version));
      if (entry && !isTrue(entry.success)) return "failed";
      if (version === undefined) return entry?.checksum === stamp && entry ? "applied" : "pending";
      // A baseline stands for the versions up to its own, and is only for an empty database.
      if (/^b/i.test(file)) return reach(version, versioned) ? "applied" : "passedOver";
      if (entry || reach(version, baselines)) return "applied";
      return reach(version, versioned) ? "passedOver" : "pending";
    };
    return {
      standingOf,
      files: versioned.map((row) => (row.type === "BASELINE" ? `V${row.version}.sql` : fileOf(row))),
      failure: failed && { entry: fileOf(failed), remedy: "run flyway repair" },
    };
  },
};

/** The last word on each version, and on each repeatable migration. */
function currentEntries(rows: readonly Row[]): Map<string, Row> {
  const entries = new Map<string, Row>();
  for (const row of inOrderOf("installed_rank", rows)) {
    const key = row.version ? normal(row.version) : fileOf(row);
    const undoes = row.type === "DELETE" || row.type?.startsWith("UNDO");
    if (undoes && isTrue(row.success)) entries.delete(key);
    else if (row.type !== "SCHEMA") entries.set(key, row);
  }
  return entries;
}

function fileOf({ script }: Row): string {
  return script?.split(/[\\/]/).at(-1) ?? "";
}

function partsOf(version: string): bigint[] {
  return (version.match(/\d+/g) ?? []).map(BigInt);
}

function normal(version: string): string {
  return partsOf(version)
    .join(".")
    .replace(/(\.0)+$/, "");
}

function compare(left: string, right: string): number {
  const [ours, theirs] = [partsOf(left), partsOf(right)];
  for (let at = 0; at < Math.max(ours.length, theirs.length); at++) {
    const difference = (ours[at] ?? 0n) - (theirs[at] ?? 0n);
    if (difference !== 0n) return Number(difference);
  }
  return 0;
}
