import { describe, expect, test } from "@jest/globals";
import { ArrivalLine } from "./arrival-line.js";
import { ChangeWaits } from "./change-waits.js";
import { prunable } from "../clusters/cluster-chores.js";
import { prerequisiteVerdict } from "./prerequisites.js";
import { aChange } from "../testing/resources.js";

describe("the arrival line", () => {
  test("orders by creation, then by the version first seen, whatever was written since", () => {
    const turns: string[] = [];
    const line = new ArrivalLine((key) => turns.push(key));
    line.join(aChange("later", { metadata: { creationTimestamp: "2026-01-01T00:00:01Z", resourceVersion: "5" } }));
    line.join(aChange("second", { metadata: { resourceVersion: "100" } }));
    line.join(aChange("first", { metadata: { resourceVersion: "300" }, status: { arrival: "99" } }));
    expect(["first", "second", "later"].map((name) => line.mustWait(`default/${name}`))).toEqual([false, true, true]);
    line.leave("default/first");
    line.leave("default/second");
    expect(turns).toEqual(["default/second", "default/later"]);
  });

  test("never makes one cluster's change wait for another's", () => {
    const line = new ArrivalLine(() => {});
    line.join(aChange("stuck", { spec: { cluster: "other" } }));
    line.join(aChange("mine", { metadata: { resourceVersion: "2" } }));
    expect(line.mustWait("default/mine")).toBe(false);
  });
});

test("a report that arrives during a step wakes the change that then waits for it, and no other", () => {
  const woken: string[] = [];
  const waits = new ChangeWaits((key) => woken.push(key));
  waits.beginStep("a");
  waits.beginStep("b");
  waits.happened("nodes");
  waits.endStep("a", "nodes");
  waits.endStep("b", "slot");
  expect(woken).toEqual(["a"]);
  waits.forget("a");
  waits.happened("nodes");
  waits.happened("slot");
  expect(woken).toEqual(["a", "b"]);
});

describe("an unmet prerequisite", () => {
  function verdict(...changes) {
    const outcome = { kind: "waitingForChange", by: changes[0].spec.after[0], why: "unknown" } as const;
    return prerequisiteVerdict(changes[0], outcome, (name) => changes.find(({ metadata }) => metadata.name === name));
  }
  const after = (name, ...names) => aChange(name, { spec: { after: names } });

  test("names a cycle in full", () => {
    expect(verdict(after("a", "b"), after("b", "x", "c"), after("c", "a")).message).toContain("a -> b -> c -> a");
    expect(verdict(after("a", "a")).message).toContain("a -> a");
  });

  test("is no cycle for a change that only waits behind one, or where a link has succeeded", () => {
    expect(verdict(after("a", "b"), after("b", "c"), after("c", "b")).reason).toBe("WaitingForPrerequisite");
    const done = { ...after("b", "a"), status: { phase: "Succeeded" } };
    expect(verdict(after("a", "missing", "b"), done).reason).toBe("PrerequisiteNotFound");
  });

  test("says when it belongs to another cluster", () => {
    expect(verdict(after("a", "b"), aChange("b", { spec: { cluster: "other" } })).message).toContain(
      "SchemaCluster other",
    );
  });
});

test("pruning takes the oldest finished changes of nodes, and spares users' and those that just ended", () => {
  const now = Date.parse("2026-01-01T01:00:00Z");
  const change = (name, arrival, { phase = "Succeeded", byNode = true, ended = "2026-01-01T00:00:00Z" } = {}) =>
    aChange(name, {
      metadata: { labels: byNode ? { "schemastep.io/submitted-by": "node" } : {} },
      status: {
        observedGeneration: 1,
        phase,
        arrival,
        conditions: [{ type: "Reconciling", lastTransitionTime: ended }],
      },
    });
  const changes = [
    change("newest", "9"),
    change("applied", "1", { byNode: false }),
    change("running", "2", { phase: "Running" }),
    change("failed", "3", { phase: "Failed" }),
    change("just-ended", "4", { ended: "2026-01-01T00:59:59Z" }),
    change("old", "5"),
  ];
  expect(prunable(changes, 1, now).map(({ metadata }) => metadata.name)).toEqual(["failed", "old"]);
  expect(prunable(changes, 4, now)).toEqual([]);
});
