import { reorgSettingsOf } from "../../kube/resources/fields.js";
import type { ServerFlags } from "../flags.js";
import { InputError } from "../input/read-text.js";
import type { ServerChange } from "../input/server-script.js";
import type { LocalRequest } from "./local-owner.js";

export const defaultWorkers = 2;

/** Flags add to what a manifest allows, and take the place of its speeds. */
export function requestOf({ name, spec, place }: ServerChange, flags: ServerFlags): LocalRequest {
  const { sql, database, timeZone, after, paused, cancel, holdBeforePublic, allow = [], reorg = {} } = spec;
  if (reorg.mode !== undefined) throw new InputError(place, "reorg.mode has no meaning on a server. Remove it.");
  const workers = flags.workers ?? reorg.workers ?? defaultWorkers;
  const maxRowsPerSecond = flags.maxRowsPerSecond ?? reorg.maxRowsPerSecond;
  const settings = reorgSettingsOf({ ...reorg, mode: "Fast", workers, maxRowsPerSecond });
  return {
    ...{ name, sql, database, timeZone, after, paused, cancel, holdBeforePublic },
    allow: [...allow, ...(flags.allow ?? [])],
    reorg: flags.maxReplicaLag === undefined ? settings : { ...settings, maxReplicaLagMs: flags.maxReplicaLag },
  };
}
