import { InputError, type Place } from "../read-text.js";
import { excerpt } from "../../terminal/text.js";

export function missingPlaceholder(name: string, place: Place): InputError {
  const shown = excerpt(name, 60);
  const remedy = `Pass --placeholder ${shown}=VALUE, or --no-placeholders if it is meant as text.`;
  return new InputError(place, `The placeholder \${${shown}} has no value. ${remedy}`);
}
