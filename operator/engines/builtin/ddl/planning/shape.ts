import type { Table, TableShape } from "../../schema/definitions.js";

/** Without what belongs to one published version. */
export function shapeOf(table: TableShape): TableShape {
  const { version, stamp, held, ...shape } = table as Table;
  return shape;
}

/** Whether two parts of the catalog would be stored alike, whatever the order of their fields. */
export function sameShape<Shape>(a: Shape, b: Shape): boolean {
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return a === b;
  const fields = new Set([...Object.keys(a), ...Object.keys(b)]) as Set<keyof Shape>;
  return [...fields].every((field) => sameShape(a[field], b[field]));
}

/** Leaves out the fields that are undefined, so that a plan is the same before and after it is stored. */
export function definedFields<Shape extends object>(shape: Shape): Shape {
  return Object.fromEntries(Object.entries(shape).filter(([, value]) => value !== undefined)) as Shape;
}

/** The catalog's flags are either true or left out. */
export function flag(isSet: boolean | undefined): true | undefined {
  return isSet ? true : undefined;
}

export function byId<Element extends { readonly id: number }>(elements: readonly Element[]): Map<number, Element> {
  return new Map(elements.map((element) => [element.id, element]));
}
