import type { ToolName } from "../../flags.js";
import type { Folder } from "../folder.js";
import { InputError } from "../read-text.js";
import { dbmate } from "./dbmate.js";
import { diesel } from "./diesel.js";
import { drizzle } from "./drizzle.js";
import { flyway } from "./flyway.js";
import { golangMigrate } from "./golang-migrate.js";
import { goose } from "./goose.js";
import { prisma } from "./prisma.js";
import { sqlMigrate } from "./sql-migrate.js";
import type { Tool } from "./tool.js";

const tools: readonly Tool[] = [flyway, golangMigrate, goose, dbmate, sqlMigrate, prisma, diesel, drizzle];

/** Undefined for a folder that belongs to no tool. */
export async function toolOf(folder: Folder, chosen: ToolName | undefined): Promise<Tool | undefined> {
  if (chosen) return tools.find(({ name }) => name === chosen);
  const claimants: Tool[] = [];
  for (const tool of tools) if (await tool.claims(folder)) claimants.push(tool);
  if (claimants.length < 2) return claimants[0];
  const names = claimants.map(({ name }) => name).join(" and of ");
  throw new InputError({ file: folder.path }, `It has files of ${names}. Say with --tool which one runs it.`);
}
