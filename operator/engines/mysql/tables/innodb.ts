// InnoDB's own dictionary, which knows of every database, whatever the user may see.
import type { Storage } from "../../server/storage.js";
import type { Session } from "../connection/session.js";
import type { ForeignKey } from "../plan.js";
import { isSame, quoteText, type TableName } from "../text/quote.js";
import { definitionOf } from "./describe.js";

/** Names are stored as those of files. MySQL cannot convert to that, so a letter's two-character code is left open. */
function filePattern(name: string): string {
  return name.replace(/\W/g, (character) => `@(${character.charCodeAt(0).toString(16).padStart(4, "0")}|[^/#]{2})`);
}

export async function storageOf(session: Session, table: TableName): Promise<Storage> {
  const ofJournal = await storageIds(session, { database: session.address.database, name: "schemastep_owner" });
  const server = await session.value<number>("SELECT @@server_id");
  return { table: (await storageIds(session, table)).join(), journal: [server, ...ofJournal].join() };
}

/** One for each partition. TRUNCATE and a rebuild change them. */
export async function storageIds(session: Session, { database, name }: TableName): Promise<string[]> {
  const rows = await session.query<{ id: number; name: string }>(
    `SELECT TABLE_ID AS id, NAME AS name FROM information_schema.INNODB${session.dialect.isMariadb ? "_SYS" : ""}_TABLES
     WHERE NAME LIKE ${quoteText(`${database}/${name}%`.replace(/[^\w/%]/g, "%"))} ORDER BY NAME`,
  );
  const own = new RegExp(`^${filePattern(database)}/${filePattern(name)}(@@@)?(#[pP]#.*)?$`);
  return rows.filter((row) => own.test(row.name)).map(({ id }) => `${id}`);
}

/** The keys of other tables that refer to this one. */
export async function childrenOf(session: Session, table: TableName): Promise<ForeignKey[]> {
  const keys = [];
  for (const child of await childTables(session, table)) {
    if (isSame(child, table)) continue;
    keys.push(
      ...((await definitionOf(session, child))?.foreignKeys.filter(({ parent }) => isSame(parent, table)) ?? []),
    );
  }
  return keys;
}

async function childTables(session: Session, { database, name }: TableName): Promise<TableName[]> {
  const encoded = (text: string): string => `CAST(CONVERT(${quoteText(text)} USING filename) AS BINARY)`;
  const decoded = (part: number): string =>
    `CONVERT(CONVERT(CAST(SUBSTRING_INDEX(FOR_NAME, '/', ${part}) AS BINARY) USING filename) USING utf8mb4)`;
  return session.query<TableName>(
    session.dialect.isMariadb
      ? `SELECT DISTINCT ${decoded(1)} AS \`database\`, ${decoded(-1)} AS name FROM information_schema.INNODB_SYS_FOREIGN
         WHERE CAST(REF_NAME AS BINARY) = CONCAT(${encoded(database)}, '/', ${encoded(name)}) ORDER BY 1, 2`
      : `SELECT DISTINCT SUBSTRING_INDEX(FOR_NAME, '/', 1) AS \`database\`, SUBSTRING(FOR_NAME, LOCATE('/', FOR_NAME) + 1) AS name
         FROM information_schema.INNODB_FOREIGN WHERE REF_NAME = ${quoteText(`${database}/${name}`)} ORDER BY 1, 2`,
  );
}
