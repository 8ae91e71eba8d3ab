/** An exact number: `units` × 10^−`scale`. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

const DECIMAL = /^([+-]?)(\d{0,100})(?:\.(\d{0,100}))?(?:e([+-]?\d{1,3}))?$/i;

/** A number counts as the digits that it prints with. Undefined for what is no finite number, bigint or such text. */
export function toDecimal(value: unknown): Decimal | undefined {
  if (typeof value === 'bigint') return { units: value, scale: 0 };
  const match = typeof value === 'number' || typeof value === 'string' ? DECIMAL.exec(String(value)) : null;
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  if (whole + fraction === '') return undefined;
  const scale = fraction.length - Number(exponent);
  return { units: BigInt(sign + whole + fraction + '0'.repeat(Math.max(0, -scale))), scale: Math.max(0, scale) };
}

/** Its units at another scale, or undefined if that would lose digits. */
export function atScale({ units, scale }: Decimal, wanted: number): bigint | undefined {
  if (wanted === scale) return units;
  const factor = 10n ** BigInt(Math.abs(wanted - scale));
  if (wanted > scale) return units * factor;
  return units % factor === 0n ? units / factor : undefined;
}

export function formatDecimal({ units, scale }: Decimal): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
}
