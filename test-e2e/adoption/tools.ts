// The real migration tools, as install.sh leaves them, and one history in the layout of each.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, type Finished, projectRoot } from "../support/tools.js";

export const installed = (path: string): string => join(projectRoot, ".local/migration-tools", path);

export interface Step {
  readonly version: number;
  readonly statements: readonly string[];
  readonly needsNoTransaction?: boolean;
}

export interface RealTool {
  readonly name: string;
  files(steps: readonly Step[]): Record<string, string>;
  migrate(folder: string, url: string): Promise<Finished>;
  /** It sends a file as one query, which is one transaction whatever the tool is told. */
  readonly sendsFilesWhole?: boolean;
}

/** No tool may run it. */
const wreck = "DROP TABLE accounts;";
const script = ({ statements }: Step): string => statements.map((sql) => `${sql};\n`).join("");
const blocks = ({ statements }: Step, mark: string): string =>
  statements.map((sql) => `-- ${mark} StatementBegin\n${sql}\n-- ${mark} StatementEnd\n`).join("");
const filesOf = (steps: readonly Step[], of: (step: Step) => Record<string, string>): Record<string, string> =>
  Object.assign({}, ...steps.map(of));

export const flyway: RealTool = {
  name: "Flyway",
  files: (steps) => ({
    "callbacks/beforeClean.sql": wreck,
    "V3_misnamed.sql": wreck,
    "R__visits.sql": "CREATE TABLE IF NOT EXISTS visits (site text);\r\nINSERT INTO visits VALUES ('${site} é');\r\n",
    ...filesOf(steps, (step) => {
      const file = `${step.version % 2 ? "core" : "extra"}/V1_${step.version}__step.sql`;
      return {
        [file]: script(step),
        ...(step.needsNoTransaction && { [`${file}.conf`]: "executeInTransaction=false" }),
      };
    }),
  }),
  migrate(folder, url) {
    const { host, pathname, username, password } = new URL(url);
    const env = {
      FLYWAY_URL: `jdbc:postgresql://${host}${pathname}`,
      FLYWAY_USER: username,
      FLYWAY_PASSWORD: password || process.env.PGPASSWORD,
      FLYWAY_LOCATIONS: `filesystem:${folder}`,
      FLYWAY_PLACEHOLDERS_SITE: "eu",
      // Its own lock would hold up a concurrent index build for ever.
      FLYWAY_POSTGRESQL_TRANSACTIONAL_LOCK: "false",
      REDGATE_DISABLE_TELEMETRY: "true",
    };
    const pom = join(projectRoot, "test-e2e/adoption/pom.xml");
    return attempt("mvn", ["--batch-mode", "--offline", "--file", pom, "flyway:migrate"], { env });
  },
};

export const golangMigrate: RealTool = {
  name: "golang-migrate",
  sendsFilesWhole: true,
  files: (steps) => ({
    "reset.sql": wreck,
    ...filesOf(steps, (step) => ({
      [`${step.version}_step.up.sql`]: script(step),
      [`${step.version}_step.down.sql`]: wreck,
    })),
  }),
  migrate: (folder, url) => attempt(installed("bin/migrate"), ["-path", folder, "-database", url, "up"]),
};

const goose: RealTool = {
  name: "goose",
  files: (steps) => ({
    "old/3_step.sql": `-- +goose Up\n${wreck}`,
    ...filesOf(steps, (step) => ({
      [`${step.version}_step.sql`]: [
        step.needsNoTransaction ? "-- +goose NO TRANSACTION" : "",
        `-- +goose Up\n${blocks(step, "+goose")}-- +goose ENVSUB ON`,
        "UPDATE accounts SET owner = owner || ' $site ${other:-x} $$';",
        `-- +goose Down\n${wreck}\n`,
      ].join("\n"),
    })),
  }),
  migrate: (folder, url) =>
    attempt(installed("bin/goose"), ["-dir", folder, "postgres", url, "up"], { env: { site: "eu" } }),
};

const sqlMigrate: RealTool = {
  name: "sql-migrate",
  files: (steps) =>
    filesOf(steps, (step) => {
      const up = `-- +migrate Up${step.needsNoTransaction ? " notransaction" : ""}\n${blocks(step, "+migrate")}`;
      return { [`${step.version}_step.sql`]: `${wreck}\n${up}-- +migrate Down\n${wreck}\n` };
    }),
  migrate(folder, url) {
    const config = join(folder, "dbconfig.yml");
    writeFileSync(config, JSON.stringify({ development: { dialect: "postgres", datasource: url, dir: folder } }));
    return attempt(installed("bin/sql-migrate"), ["up", "-config", config]);
  },
};

const dbmate: RealTool = {
  name: "dbmate",
  sendsFilesWhole: true,
  files: (steps) => ({
    "schema.sql": wreck,
    ...filesOf(steps, (step) => ({
      [`${String(step.version).padStart(3, "0")}_step.sql`]: `-- migrate:up\n${script(step)}-- migrate:down\n${wreck}\n`,
    })),
  }),
  migrate: (folder, url) =>
    attempt(installed("node_modules/.bin/dbmate"), ["--url", url, "-d", folder, "--no-dump-schema", "migrate"]),
};

const drizzle: RealTool = {
  name: "Drizzle",
  sendsFilesWhole: true,
  files: (steps) => ({
    "3_stale.sql": wreck,
    "meta/_journal.json": JSON.stringify({
      entries: steps.map(({ version }) => ({ tag: `${version}_step`, when: version })),
    }),
    ...filesOf(steps, (step) => ({ [`${step.version}_step.sql`]: step.statements.join("--> statement-breakpoint\n") })),
  }),
  migrate(folder, url) {
    const program = `
      import { drizzle } from "drizzle-orm/node-postgres";
      import { migrate } from "drizzle-orm/node-postgres/migrator";
      const db = drizzle(process.argv[2]);
      await migrate(db, { migrationsFolder: process.argv[1] });
      await db.$client.end();`;
    return attempt(process.execPath, ["--input-type=module", "--eval", program, folder, url], { cwd: installed("") });
  },
};

export const realTools = [flyway, golangMigrate, goose, sqlMigrate, dbmate, drizzle];
