// What differs between etcd's releases.

export const oldestTestedEtcd = "3.5.1";

/** False for a version that cannot be read. */
function isBefore(version: string, release: string): boolean {
  return /^\d+\.\d+\.\d+/.test(version) && version.localeCompare(release, "en", { numeric: true }) < 0;
}

/** Before these releases, a report of progress could overtake the events that it covers. */
export function reportsProgressInOrder(version: string): boolean {
  if (!/^\d/.test(version)) return false;
  return !isBefore(version, isBefore(version, "3.5.0") ? "3.4.31" : "3.5.13");
}

export function releaseWarning(version: string): string | undefined {
  if (!isBefore(version, oldestTestedEtcd)) return undefined;
  return `etcd ${version} is older than ${oldestTestedEtcd}, the oldest that schemastep is tested on. Upgrade etcd.`;
}
