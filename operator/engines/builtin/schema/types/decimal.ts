/** An exact number: `unscaled` / 10 ** `scale`. */
export interface Decimal {
  readonly unscaled: bigint;
  readonly scale: number;
}

export type Rounding = "halfUp" | "truncate" | "floor" | "ceiling";

/** Far past what any column holds. Text beyond it is clamped, so that "1e999999999" costs nothing. */
const maxDigits = 400;
const powers: bigint[] = [];

export function powerOfTen(exponent: number): bigint {
  return (powers[exponent] ??= 10n ** BigInt(exponent));
}

export function absolute(integer: bigint): bigint {
  return integer < 0n ? -integer : integer;
}

export function wholeDecimal(unscaled: bigint): Decimal {
  return { unscaled, scale: 0 };
}

const leadingNumber = /^[ \t\n\r\v\f]*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)/;

/** The number that a text starts with, "0" if none, and whether more than blanks follows. */
export function numericPrefix(text: string): { number: string; found: boolean; complete: boolean } {
  const match = leadingNumber.exec(text);
  if (!match) return { number: "0", found: false, complete: false };
  return { number: match[1]!, found: true, complete: !/[^ \t\n\r\v\f]/.test(text.slice(match[0].length)) };
}

/** `text` must be a well-formed number. It may have an exponent. */
export function parseDecimal(text: string): Decimal {
  if (text.length > maxDigits || /e/i.test(text)) return parseScientific(text);
  const point = text.indexOf(".");
  if (point < 0) return wholeDecimal(BigInt(text));
  return { unscaled: BigInt(text.slice(0, point) + text.slice(point + 1)), scale: text.length - point - 1 };
}

function parseScientific(text: string): Decimal {
  const [mantissa = "", exponent = "0"] = text.split(/e/i);
  const [whole = "", fraction = ""] = mantissa.replace(/^[-+]/, "").split(".");
  const significant = (whole + fraction).replace(/^0+/, "");
  const magnitude = Math.min(significant.length - fraction.length + Number(exponent), maxDigits);
  if (significant === "" || magnitude < -maxDigits) return wholeDecimal(0n);
  const digits = significant.slice(0, maxDigits);
  const unscaled = text.startsWith("-") ? -BigInt(digits) : BigInt(digits);
  const scale = digits.length - magnitude;
  return scale >= 0 ? { unscaled, scale } : wholeDecimal(unscaled * powerOfTen(-scale));
}

/** By the shortest digits that read back as the same double, as MySQL does. */
export function decimalOfDouble(double: number): Decimal {
  return parseDecimal(String(double));
}

export function formatDecimal({ unscaled, scale }: Decimal): string {
  if (scale === 0) return unscaled.toString();
  const digits = absolute(unscaled)
    .toString()
    .padStart(scale + 1, "0");
  return `${unscaled < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function divideRounding(dividend: bigint, divisor: bigint, rounding: Rounding): bigint {
  const quotient = dividend / divisor;
  const remainder = dividend % divisor;
  if (remainder === 0n || rounding === "truncate") return quotient;
  const away = dividend < 0n !== divisor < 0n ? -1n : 1n;
  if (rounding === "halfUp") return absolute(remainder) * 2n >= absolute(divisor) ? quotient + away : quotient;
  return (rounding === "ceiling") === away > 0n ? quotient + away : quotient;
}

/** The unscaled value that the number has at another scale, which may be negative. */
export function unscaledAt(decimal: Decimal, scale: number, rounding: Rounding = "halfUp"): bigint {
  if (scale === decimal.scale) return decimal.unscaled;
  if (scale > decimal.scale) return decimal.unscaled * powerOfTen(scale - decimal.scale);
  return divideRounding(decimal.unscaled, powerOfTen(decimal.scale - scale), rounding);
}

export function rescale(decimal: Decimal, scale: number, rounding?: Rounding): Decimal {
  return { unscaled: unscaledAt(decimal, scale, rounding), scale };
}

export function fitsScale(decimal: Decimal, scale: number): boolean {
  return scale >= decimal.scale || decimal.unscaled % powerOfTen(decimal.scale - scale) === 0n;
}

export function addDecimals(a: Decimal, b: Decimal): Decimal {
  const scale = Math.max(a.scale, b.scale);
  return { unscaled: unscaledAt(a, scale) + unscaledAt(b, scale), scale };
}

/** Cut off after `scale` places. The divisor must not be zero. */
export function divideDecimals(a: Decimal, b: Decimal, scale: number): Decimal {
  return { unscaled: (a.unscaled * powerOfTen(scale + b.scale)) / (b.unscaled * powerOfTen(a.scale)), scale };
}

/** "1.50" becomes "1.5", and "2.00" becomes "2". */
export function withoutTrailingZeros(text: string): string {
  if (!text.includes(".")) return text;
  let end = text.length;
  while (text.charAt(end - 1) === "0") end--;
  return text.slice(0, text.charAt(end - 1) === "." ? end - 1 : end);
}
