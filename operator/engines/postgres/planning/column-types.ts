// Families of types whose values compare alike.
import type { Column } from "../shadow/describe.js";

/** From the narrowest. */
export const integers = ["smallint", "integer", "bigint"];
export const texts = ["text", "character varying"];

/** Whether they differ in nothing but length or precision. */
export function isAlike(before: Column, after: Column): boolean {
  const areTexts = texts.includes(before.baseType) && texts.includes(after.baseType);
  return (before.baseType === after.baseType || areTexts) && before.collation === after.collation;
}
