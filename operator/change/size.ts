/** As Kubernetes writes quantities. */
export const sizePattern = /^([0-9]{1,15}(?:\.[0-9]{1,3})?)(Ki|Mi|Gi|Ti|k|M|G|T)?$/;

/** NaN if it is no size. */
export function bytesOf(size: string | number): number {
  const [, amount, unit = ""] = sizePattern.exec(`${size}`) ?? [];
  const power = unit === "" ? 0 : "KMGT".indexOf(unit[0]!.toUpperCase()) + 1;
  return Number(amount) * (unit.endsWith("i") ? 1024 : 1000) ** power;
}
