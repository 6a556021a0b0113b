import type { ChangeProgress } from "../../change/change.js";
import { findCondition } from "../../kube/resources/fields.js";
import type { SchemaChange } from "../../kube/resources/schema-change.js";
import { backfilledMessage } from "./change-status.js";
import type { Happening } from "../common/event-recorder.js";

/** The steps that the resource's status does not show yet, in order. */
export function happeningsSince({ metadata, status }: SchemaChange, { statements }: ChangeProgress): Happening[] {
  const shownVersion = status?.schemaVersion ?? 0;
  const created = Date.parse(metadata.creationTimestamp);
  const happenings: Happening[] = [];
  const told = new Set<number>();
  for (const [position, { steps, backfill }] of statements.entries()) {
    // Statements that commit together share their steps.
    const own = steps.filter(({ schemaVersion }) => !told.has(schemaVersion));
    if (steps.length > 0 && own.length === 0) continue;
    for (const { schemaVersion } of own) told.add(schemaVersion);
    const place = statements.length > 1 ? `Statement ${position + 1}: ` : "";
    for (const { state, summary, schemaVersion, at, rollback } of own) {
      if (schemaVersion <= shownVersion) continue;
      const message = `${place}${rollback ? "Rolling back: " : ""}${summary} (schema version ${schemaVersion})`;
      happenings.push({ type: "Normal", reason: state, message, at });
    }
    const shown = (status?.currentStatement ?? 1) - 1;
    const isShown = position < shown || (position === shown && findCondition(status, "Backfilled") !== undefined);
    if (backfill?.finished && !isShown) {
      const message = place + backfilledMessage(backfill);
      happenings.push({ type: "Normal", reason: "Backfilled", message, at: backfill.finished.at });
    }
  }
  // What an earlier resource of this name did has been told. The minute allows for clocks that differ.
  const recent = happenings.filter(({ at = created }) => at > created - 60_000);
  return recent.sort((left, right) => (left.at ?? 0) - (right.at ?? 0));
}
