// Chosen so that a change fits in a resource, and its admission in one request to a stock etcd.
export const maxChangeBytes = 256 * 1024;
export const maxStatementsPerChange = 1000;

export function pastLimit(amount: string, limit: number): string {
  return `The change holds ${amount}, and the limit is ${limit}. Split it, and order the parts with "after".`;
}
