// What the typed values of Avro and Parquet become. They follow JSON, so that one schema reads all three.
import { formatDecimal } from '../codec/decimal.js';

/** An integer too large for a double comes as its digits. */
export function integerOf(value: bigint): number | string {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : String(value);
}

/** NaN stands for no value. */
export function floatOf(value: number): number {
  return Number.isFinite(value) ? value : NaN;
}

/** As text, with every digit. Bytes are a big-endian two's complement. */
export function decimalOf(unscaled: Uint8Array | bigint | number, scale: number): string {
  const units =
    unscaled instanceof Uint8Array
      ? BigInt.asIntN(unscaled.length * 8, BigInt(`0x0${Buffer.from(unscaled).toString('hex')}`))
      : BigInt(unscaled);
  return formatDecimal({ units, scale });
}

/** Rounded down to a millisecond, also before 1970. */
export function timeOf(count: bigint | number | string, perMs: bigint): Date {
  const units = BigInt(count);
  return new Date(Number(units / perMs - (units % perMs < 0n ? 1n : 0n)));
}

/** As ISO text, since a date has no zone until `timestamp()` gives it one. */
export function dateOf(days: number): string | null {
  return (new Date(days * 86_400_000).toJSON() as string | null)?.replace(/T.*/, '') ?? null;
}

/** A clock reading with no zone, as ISO text. */
export function localTimeOf(time: Date): string | null {
  return (time.toJSON() as string | null)?.slice(0, -1) ?? null;
}
