// Chosen so that every transaction of the owner fits a stock etcd's 1.5 MiB request.
export const maxTablesPerStep = 500;
export const maxStepBytes = 768 * 1024;

/** Up to here the owner scans a table itself, in less time than a pod takes to start. */
export const maxRowsWithoutWorkers = 1000;
