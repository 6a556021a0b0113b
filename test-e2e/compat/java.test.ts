// Hibernate and Connector/J, which Maven fetches, must see in schemastep what they see in MySQL 8.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { startDev } from "../support/dev.js";
import { startMysql } from "../support/mysql.js";
import { projectRoot, run } from "../support/tools.js";

const cleanUps: (() => Promise<unknown>)[] = [];
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

test("Hibernate creates, updates, validates and uses a table, and the driver describes it", async () => {
  const [cwd, built] = [join(projectRoot, "test-e2e/compat/java"), await mkdtemp(join(tmpdir(), "schemastep-java-"))];
  cleanUps.push(() => rm(built, { recursive: true }));
  await run("mvn", ["--batch-mode", "--quiet", "dependency:copy-dependencies", `-DoutputDirectory=${built}`], { cwd });
  const classPath = ["-cp", `${built}/*:${built}`];
  await run("javac", [...classPath, "-proc:none", "-d", built, "JavaClients.java"], { cwd });

  const seen: string[] = [];
  for (const start of [startDev, startMysql]) {
    const server = await start();
    cleanUps.push(() => server.stop());
    const connection = await server.connect();
    await connection.query("CREATE DATABASE shop").finally(() => connection.end());
    const url = `jdbc:mysql://127.0.0.1:${server.port}/shop?user=root`;
    seen.push(await run("java", ["-XX:TieredStopAtLevel=1", ...classPath, "JavaClients", url]));
  }
  expect(seen[0]).toBe(seen[1]);
  expect(seen[0]).toContain("item [2, K2, 9.50, true, 2024-02-29T13:05, 1]");
  expect(seen[0]).toContain("[note, 12, VARCHAR, 255, null, YES, NO]");
  expect(seen[0]).not.toContain("failed");
}, 600_000);
