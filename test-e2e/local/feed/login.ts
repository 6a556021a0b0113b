import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeAll, expect, test } from "@jest/globals";
import { systemClock } from "../../../operator/change/clock.js";
import { World } from "../../../operator/engines/builtin/ddl/testing/world.js";
import { chooseSink, type SinkChoice } from "../../../operator/engines/builtin/feed/sinks/choose-sink.js";
import { selfSignedDirectory } from "../../support/certificate.js";
import type { Mysql } from "../../support/mysql.js";
import type { useReplica } from "./replica.js";

/** For MySQL, with its default authentication and the certificate that it generated. */
export function loginTests({ server, downstream, replicate, expectSame }: ReturnType<typeof useReplica>): void {
  const generatedCa = () => join((server() as Mysql).dataDirectory, "ca.pem");
  beforeAll(async () => {
    await downstream("CREATE USER loader IDENTIFIED WITH caching_sha2_password BY 'open sesame'");
    await downstream("GRANT SELECT, INSERT, DELETE, CREATE, ALTER, INDEX, DROP ON *.* TO loader");
  });

  async function copy(choice: SinkChoice, host = "127.0.0.1") {
    // This empties the cache of passwords, as a restart does.
    await downstream("FLUSH PRIVILEGES");
    const world = await World.create("CREATE TABLE t (id INT CHECK (id > 0))", ["INSERT INTO t VALUES (1)"]);
    const sink = `mysql://loader@${host}:${server().port}`;
    await replicate(world, {
      openSink: chooseSink({ sink, password: "open sesame", ...choice }, systemClock, () => {}),
    });
    await expectSame(world);
  }

  test("works without TLS", () => copy({}));
  test.each(["127.0.0.1", "localhost"])("works over TLS to %s", (host) => copy({ sinkCa: generatedCa() }, host));

  test("fails with a wrong password, or another authority", async () => {
    await expect(copy({ password: "barley", sinkCa: generatedCa() })).rejects.toThrow(/Access denied/);
    const directory = await mkdtemp(join(tmpdir(), "schemastep-ca-"));
    const refusal = copy({ sinkCa: join(await selfSignedDirectory(directory), "ca.crt") });
    await expect(refusal.finally(() => rm(directory, { recursive: true }))).rejects.toThrow(/self.signed certificate/);
  });
}
