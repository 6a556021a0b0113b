import type { Application, Applications } from "../change/applications/applications.js";

/** What an owner is told of a cluster's pods. A string is a pod that states that change. */
export function podsStating(...pods: (string | Application)[]): Applications {
  const members = pods.map((pod, at) => (typeof pod === "string" ? { name: `app-${at}`, states: pod } : pod));
  return { selector: "app=shop", members, hasBeenReady: true, after: () => undefined };
}
