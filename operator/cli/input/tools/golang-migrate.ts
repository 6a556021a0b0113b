import { byLeadingNumber, filesLike, type Tool, wholeText } from "./tool.js";

const migrationName = /^\d+_.*\.up\.sql$/i;

export const golangMigrate: Tool = {
  name: "golang-migrate",
  claims: (folder) => filesLike(folder, migrationName).length > 0,
  list: (folder) => byLeadingNumber(filesLike(folder, migrationName)).map((file) => ({ file, up: wholeText })),
  whyLeftOut: () => "golang-migrate runs only the files like 1_name.up.sql in the folder itself",
};
