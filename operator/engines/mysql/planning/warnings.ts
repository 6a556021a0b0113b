// What the server would do without a word, and the user should know beforehand.
import { quoteText, shown } from "../text/quote.js";
import type { Altering } from "./assess-alter.js";
import { pairsOf } from "./columns.js";

export async function warningsOf(altering: Altering, copies: boolean): Promise<string[]> {
  const { rehearsal, table, alteration } = altering;
  const warnings = pairsOf(altering)
    .filter(
      ({ old, now }) =>
        now.scale !== null && (old.scale ?? (/float|double/.test(old.family) ? Infinity : 0)) > now.scale,
    )
    .map(
      ({ old, now }) =>
        `Column ${old.name} loses digits as ${now.type}. The server rounds or cuts them, with no error.`,
    );
  for (const [column, to] of alteration.columns) {
    if (to?.toLowerCase() === column) continue;
    const mentions = (text: string): string => `LOCATE(${quoteText(text.toLowerCase())}, LOWER(VIEW_DEFINITION)) > 0`;
    const views = await rehearsal.session.query<{ database: string; name: string }>(
      `SELECT TABLE_SCHEMA AS \`database\`, TABLE_NAME AS name FROM information_schema.VIEWS
       WHERE TABLE_SCHEMA = ${quoteText(table.name.database)} AND ${mentions(`\`${table.name.name}\``)} AND ${mentions(`.\`${column}\``)}`,
    );
    warnings.push(...views.map((view) => `View ${shown(view)} names ${column}, and fails until it is replaced.`));
  }
  if (copies && (await rehearsal.session.value("SELECT @@log_bin")) === 1 && table.origin)
    warnings.push("A copy writes about the table's size to the binary log as well.");
  return warnings;
}
