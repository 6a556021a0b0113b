// Statements that cannot be rehearsed, and are known to read a table under a lock.
import type { Node, RangeVar } from "libpg-query";
import { quoteName } from "../text/quote.js";
import { commandsOf, nameOf, stringsOf } from "../text/tree.js";
import { wordsIn } from "../text/words.js";
import type { Way } from "./assessment.js";
import type { Rehearsal } from "./rehearsal.js";
import { findTable, type FoundTable, type IsLarge } from "./tables.js";

export function scansUnderLock(node: Node): boolean {
  return attachedBy(node) !== undefined || domainProvedBy(node) !== undefined;
}

export async function assessScan(rehearsal: Rehearsal, node: Node, isLarge: IsLarge): Promise<Way> {
  const partition = attachedBy(node);
  const read = partition
    ? await readToAttach(rehearsal, partition)
    : await tablesUsing(rehearsal, domainProvedBy(node)!);
  const large = read.find(isLarge);
  if (!large) return { kind: "asWritten" };
  const hint = partition ? ", unless a valid CHECK on it proves the partition's bounds" : "";
  return { kind: "blocking", why: `it reads all of ${large.schema}.${large.name} under a lock${hint}` };
}

function attachedBy(node: Node): RangeVar | undefined {
  const [{ subtype, def } = {}] = commandsOf(node);
  // The attaching of an index has no bounds.
  const attaches = subtype === "AT_AttachPartition" && def && "PartitionCmd" in def && def.PartitionCmd.bound;
  return attaches ? def.PartitionCmd.name : undefined;
}

/** Quoted. */
function domainProvedBy(node: Node): string | undefined {
  if (!("AlterDomainStmt" in node)) return undefined;
  const { subtype, def, typeName } = node.AlterDomainStmt;
  const addsValid = def !== undefined && "Constraint" in def && !def.Constraint.skip_validation;
  const [setsNotNull, validates] = [subtype === "O", subtype === "V"];
  return addsValid || setsNotNull || validates ? quoteName(...stringsOf(typeName)) : undefined;
}

/** Any check may be the one that spares the scan. If it is not, the limit of the brief lock still holds. */
async function readToAttach(rehearsal: Rehearsal, partition: RangeVar): Promise<FoundTable[]> {
  const table = await rehearsal.existing(partition);
  const earlierWords = wordsIn(...rehearsal.earlier.map(({ sql }) => sql));
  if (!table || (earlierWords.has(partition.relname!) && earlierWords.has("check"))) return [];
  const checks = await rehearsal.session.query(
    "SELECT FROM pg_constraint WHERE conrelid = to_regclass($1) AND contype = 'c'",
    [nameOf(partition)],
  );
  return checks.length > 0 ? [] : [table];
}

async function tablesUsing({ session }: Rehearsal, domain: string): Promise<FoundTable[]> {
  const users = await session.query<{ name: string }>(
    `SELECT DISTINCT attrelid::regclass::text AS name FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
     WHERE atttypid = to_regtype($1) AND relkind IN ('r', 'm') AND relnamespace::regnamespace::text !~ '^schemastep'`,
    [domain],
  );
  const tables = [];
  for (const { name } of users) tables.push(await findTable(session, name));
  return tables.filter((table) => table !== undefined);
}
