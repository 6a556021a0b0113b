// The dry runs by which `schemastep plan` asks about several changes of a server's database at once.
import type { ServerDatabase } from "../../engines/index.js";
import { foresee } from "../../engines/server/adoption/foresee.js";
import { planAnnotation, planQuestion } from "../../kube/resources/plan-question.js";
import type { SchemaChange, SchemaChangeStatus as Status } from "../../kube/resources/schema-change.js";
import { type SchemaCluster, serverSettingsOf } from "../../kube/resources/schema-cluster.js";
import { requestOf } from "./change-request.js";
import { previewStatus } from "./dry-run.js";

/** Undefined for any other dry run. */
export async function planAnswer(
  dryRun: SchemaChange,
  cluster: SchemaCluster,
  server: ServerDatabase,
): Promise<Status | undefined> {
  const text = dryRun.metadata.annotations?.[planAnnotation];
  if (text === undefined) return undefined;
  const { asks, changes } = planQuestion.parse(JSON.parse(text));
  const settings = serverSettingsOf(cluster);
  if (asks === "history") {
    return { ...previewStatus(dryRun, []), history: await foresee(server, changes, settings.adopt === true) };
  }
  let offset = 0;
  const requests = changes.map(({ length, ...own }) => ({
    ...requestOf(dryRun, cluster),
    ...own,
    sql: dryRun.spec.sql.slice(offset, (offset += length)),
  }));
  const previews = (await server.preview(requests, settings)).flatMap((statements, at) =>
    statements.map((preview) => ({ ...preview, change: requests[at]!.name })),
  );
  return previewStatus(dryRun, previews);
}
