// The dry runs by which `schemastep plan` asks about several changes at once.
import { withWaits } from "../../change/applications/forecast.js";
import type { ChangeRequest, Owner } from "../../change/change.js";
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
  owner: Owner,
): Promise<Status | undefined> {
  const text = dryRun.metadata.annotations?.[planAnnotation];
  if (text === undefined) return undefined;
  const { asks, changes } = planQuestion.parse(JSON.parse(text));
  const settings = serverSettingsOf(cluster);
  if (asks === "history") {
    return { ...previewStatus(dryRun, []), history: await foresee(server, changes, settings.adopt === true) };
  }
  const requests = requestsIn(dryRun, cluster);
  const waits = cluster.spec.applications ? await owner.forecast(requests) : [];
  const previews = (await server.preview(requests, settings)).flatMap((statements, at) =>
    withWaits(statements, waits[at]).map((preview) => ({ ...preview, change: requests[at]!.name })),
  );
  return previewStatus(dryRun, previews);
}

/** The changes that a dry run stands for. */
export function requestsIn(dryRun: SchemaChange, cluster: SchemaCluster): ChangeRequest[] {
  const [text, request] = [dryRun.metadata.annotations?.[planAnnotation], requestOf(dryRun, cluster)];
  if (text === undefined) return [request];
  let offset = 0;
  return planQuestion
    .parse(JSON.parse(text))
    .changes.map(({ length, ...own }) => ({ ...request, ...own, sql: request.sql.slice(offset, (offset += length)) }));
}
