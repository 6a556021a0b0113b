import type { Draft } from "../planning/draft.js";
import { named } from "../planning/names.js";
import { definedFields, flag } from "../planning/shape.js";
import { noSuchCheck } from "./drop-check.js";

export function setCheckEnforcement(draft: Draft, { name, enforced }: { name: string; enforced: boolean }): void {
  const check = named(draft.checks, name);
  if (!check) throw noSuchCheck(name);
  draft.checks[draft.checks.indexOf(check)] = definedFields({ ...check, notEnforced: flag(!enforced) });
  draft.altered.set(check.id, noSuchCheck(name));
}
