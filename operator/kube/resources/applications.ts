// The pods of the application that uses a cluster's database.
import { z } from "zod";
import { group } from "../objects.js";
import { rules } from "./fields.js";

/** On a pod, and on its workload's template: the newest change that its build is written for. */
export const schemaAnnotation = `${group}/schema`;

const labelKey = String.raw`^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$`;
const labelValue = z
  .string()
  .max(63)
  .regex(/^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$/, "must be a label's value");

const requirement = z
  .strictObject({
    key: z.string().max(317).regex(new RegExp(labelKey), "must be a label's key").describe("The label."),
    operator: z.enum(["In", "NotIn", "Exists", "DoesNotExist"]).describe("How it is tested."),
    values: z.array(labelValue).max(64).optional().describe("For In and NotIn."),
  })
  .meta(
    rules({
      rule: "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
      message: "In and NotIn need values, and Exists and DoesNotExist take none",
    }),
  );

const selector = z
  .strictObject({
    matchLabels: z
      .record(z.string(), labelValue)
      .meta({
        maxProperties: 16,
        ...rules({ rule: `self.all(key, key.matches('${labelKey}'))`, message: "each key must be a label's key" }),
      })
      .optional()
      .describe("Labels that a pod must have."),
    matchExpressions: z.array(requirement).max(16).optional().describe("Further tests of its labels."),
  })
  .meta(
    rules({
      rule: "(has(self.matchLabels) && size(self.matchLabels) > 0) || (has(self.matchExpressions) && size(self.matchExpressions) > 0)",
      message: "selector needs matchLabels or matchExpressions, or it would select every pod",
    }),
  );

export const applications = z.strictObject({
  selector: selector.describe("Selects the pods in this namespace, and the workloads by their templates."),
});

export type Selector = z.output<typeof selector>;

function requirementsOf({ matchLabels = {}, matchExpressions = [] }: Selector): z.output<typeof requirement>[] {
  const equal = Object.entries(matchLabels).map(([key, value]) => ({ key, operator: "In" as const, values: [value] }));
  return [...equal, ...matchExpressions];
}

/** As the API server and kubectl read it. */
export function selectorText(selector: Selector): string {
  const texts = requirementsOf(selector).map(({ key, operator, values = [] }) => {
    if (operator === "Exists" || operator === "DoesNotExist") return operator === "Exists" ? key : `!${key}`;
    if (operator === "In" && values.length === 1) return `${key}=${values[0]}`;
    return `${key} ${operator.toLowerCase()} (${values.join(",")})`;
  });
  return texts.join(",");
}

export function selects(selector: Selector, labels: Readonly<Record<string, string>> = {}): boolean {
  return requirementsOf(selector).every(({ key, operator, values }) => {
    const isFound = Object.hasOwn(labels, key) && (!values?.length || values.includes(labels[key]!));
    return isFound === (operator === "In" || operator === "Exists");
  });
}
