import type { DecimalType } from '../types/type.js';

const POWERS = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** Rounds the number as it is written, so 2.675 gives 2.68. A half goes away from zero. */
export function roundHalfUp(value: number, places: number): number {
  if (!Number.isFinite(value)) return value;
  const scaled = Math.abs(value) * POWERS[places];
  // Far from a half, the error of the multiplication cannot decide.
  if (scaled < 1e11 && Math.abs((scaled % 1) - 0.5) > 1e-3) {
    return (Math.sign(value) * Math.round(scaled)) / POWERS[places] + 0;
  }
  const { digits, exponent } = digitsOf(value);
  const kept = exponent + 1 + places;
  if (kept >= digits.length) return value + 0;
  if (kept < 0) return 0;
  const rounded = BigInt(digits.slice(0, kept)) + (digits[kept] >= '5' ? 1n : 0n);
  return Math.sign(value) * Number(`${rounded}e${-places}`) + 0;
}

function digitsOf(value: number): { digits: string; exponent: number } {
  const [mantissa, exponent] = Math.abs(value).toExponential().split('e');
  return { digits: mantissa.replace('.', ''), exponent: Number(exponent) };
}

export function toDecimal(value: number, { precision, scale }: DecimalType): number {
  const rounded = roundHalfUp(value, scale);
  if (Math.abs(rounded) < 10 ** (precision - scale)) return rounded;
  throw new Error(`${value} does not fit a DECIMAL(${precision},${scale}). Give it more digits, or use DOUBLE.`);
}

export function decimalText(value: number, scale: number): string {
  const { digits, exponent } = digitsOf(value);
  const all = ('0'.repeat(Math.max(0, -exponent)) + digits).padEnd(Math.max(0, exponent) + 1 + scale, '0');
  const point = Math.max(0, exponent) + 1;
  return `${value < 0 ? '-' : ''}${all.slice(0, point)}${scale > 0 ? '.' : ''}${all.slice(point, point + scale)}`;
}

/** As Java writes it: 95.0, 1.2E-4 and 1.0E7. */
export function doubleText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  const { digits, exponent } = digitsOf(value);
  return `${value < 0 ? '-' : ''}${digits[0]}.${digits.slice(1) || '0'}E${exponent}`;
}

export function parseDouble(text: string): number | null {
  const number = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)[df]?$/i.exec(text);
  if (number) return Number(number[1]);
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return /^nan$/i.test(text) || /^[+-]NaN$/.test(text) ? NaN : null;
}
