import type { FloatType } from "./column-type.js";
import { decimalOfDouble, formatDecimal, rescale } from "./decimal.js";

export const maxFloat = 3.4028234663852886e38;

/** C's rint, with which MySQL rounds doubles. */
export function roundHalfEven(double: number): number {
  const rounded = Math.round(double);
  return rounded - double === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export function formatFloat(type: FloatType, double: number): string {
  if (type.digits) return formatDecimal(rescale(decimalOfDouble(double), type.digits.scale));
  return formatDouble(type.kind === "float" ? roundToDigits(double, 6) : double);
}

/** Unlike `toPrecision`, this takes an exact tie to the even digit. */
function roundToDigits(double: number, digits: number): number {
  const [mantissa = "", exponent = ""] = double.toExponential(40).split("e");
  const isTieAfterEven = new RegExp(`^-?\\d\\.\\d{${digits - 2}}[02468]50*$`).test(mantissa);
  return Number(isTieAfterEven ? `${mantissa.replace(/50*$/, "")}e${exponent}` : double.toPrecision(digits));
}

function formatDouble(double: number): string {
  const size = Math.abs(double);
  if (size >= 1e-6 && size < 1e15) return String(double);
  if (size === 0) return "0";
  const plain = size >= 1e-15 && (size < 1e15 || !Number.isInteger(double));
  return plain ? formatDecimal(decimalOfDouble(double)) : scientific(double);
}

function scientific(double: number): string {
  return double.toExponential().replace("e+", "e");
}

/** Gives up digits, as MySQL does, to fit a column of `width` characters. Undefined if even one digit is too wide. */
export function formatFloatWithin(type: FloatType, double: number, width: number): string | undefined {
  const full = formatFloat(type, double);
  if (full.length <= width) return full;
  for (let digits = type.kind === "float" ? 6 : 17; digits > 0; digits--) {
    const rounded = Number(double.toPrecision(digits));
    const forms = Number.isFinite(rounded) ? [formatDecimal(decimalOfDouble(rounded)), scientific(rounded)] : [];
    // MySQL keeps room for a point even where it then leaves no digit after it.
    const room = (form: string): number => (/^-?\de/.test(form) && rounded !== double ? width - 1 : width);
    const text = forms.find((form) => form.length <= room(form));
    if (text !== undefined) return text;
  }
  return undefined;
}
