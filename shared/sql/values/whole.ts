/** An INT or a BIGINT. */
export type Whole = number | bigint;

export const fitsInt = (value: Whole): boolean => value >= -2_147_483_648 && value <= 2_147_483_647;
export const fitsLong = (value: bigint): boolean => BigInt.asIntN(64, value) === value;

/** A number wherever one holds the value. */
export function narrowed(value: bigint): Whole {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function checkInt(value: Whole): number {
  if (fitsInt(value)) return Number(value) + 0;
  throw new Error(`${value} does not fit an INT. Cast to BIGINT or DOUBLE first.`);
}

export function checkLong(value: bigint): Whole {
  if (fitsLong(value)) return narrowed(value);
  throw new Error(`${value} does not fit a BIGINT. Cast to DOUBLE first.`);
}

export function truncated(value: number): Whole {
  const whole = Math.trunc(value) + 0;
  if (Number.isSafeInteger(whole)) return whole;
  if (Number.isFinite(whole)) return checkLong(BigInt(whole));
  throw new Error(`${value} is not a whole number. Use try_cast() to get NULL instead.`);
}

export function divisor<Value extends Whole>(value: Value): Value {
  if (value !== 0) return value;
  throw new Error('Division by zero. Use try_divide(), or nullif(divisor, 0), to get NULL instead.');
}

// Each is written out, so that the engine sees one kind of arithmetic in each.

export function addLongs(a: Whole, b: Whole): Whole {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return checkLong(BigInt(a) + BigInt(b));
}

export function subtractLongs(a: Whole, b: Whole): Whole {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a - b)) return a - b;
  return checkLong(BigInt(a) - BigInt(b));
}

export function multiplyLongs(a: Whole, b: Whole): Whole {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a * b)) return a * b + 0;
  return checkLong(BigInt(a) * BigInt(b));
}

export function divideLongs(a: Whole, b: Whole): Whole {
  divisor(b);
  return typeof a === 'number' && typeof b === 'number' ? (a - (a % b)) / b + 0 : checkLong(BigInt(a) / BigInt(b));
}

export function remainderOfLongs(a: Whole, b: Whole): Whole {
  divisor(b);
  return typeof a === 'number' && typeof b === 'number' ? (a % b) + 0 : narrowed(BigInt(a) % BigInt(b));
}

/** To tens, hundreds and so on, with a half going away from zero. */
export function roundWhole(value: Whole, places: number): bigint {
  const exact = BigInt(value);
  const unit = 10n ** BigInt(Math.min(Math.max(-places, 0), 30));
  return ((exact + (exact < 0n ? -unit : unit) / 2n) / unit) * unit;
}

export function parseWhole(text: string): bigint | null {
  return /^[+-]?\d{1,400}$/.test(text) ? BigInt(text) : null;
}
