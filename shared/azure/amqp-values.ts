// The Functions host reads an event with the .NET SDK and passes its properties on as JSON. Nothing can undo that, so
// every other reader has to give the same values.

/** A value as the AMQP library reads it, before it drops the type. */
export interface Typed {
  readonly type: { readonly name: string };
  readonly value: unknown;
  readonly descriptor?: Typed;
}

const TICKS_PER_MS = 10_000n;
const TICKS_PER_SECOND = 1000n * TICKS_PER_MS;
const YEAR_1_MS = Date.parse('0001-01-01T00:00:00Z');
const LAST_MS = Date.parse('9999-12-31T23:59:59.999Z');
/** Nine digits tell any two 32-bit floats apart. */
const FLOAT_DIGITS = 9;
/** By the number of bytes. */
const DECIMALS: Record<number, { exponentBits: bigint; bias: bigint }> = {
  4: { exponentBits: 8n, bias: 101n },
  8: { exponentBits: 10n, bias: 398n },
  16: { exponentBits: 14n, bias: 6176n },
};

/** An AMQP value as the host has it, or undefined if the host leaves it out. Dates and bytes stay as they are. */
function hostValueOf(typed: Typed): unknown {
  if (typed.descriptor) return describedValueOf(typed);
  const { value } = typed;
  switch (typed.type.name.replace(/\d+$/, '')) {
    case 'Boolean':
      return value !== 0;
    case 'Float':
      return shortestFloat(value as number);
    case 'Long':
    case 'Ulong':
      return Number(wholeOf(typed));
    case 'Decimal':
      return decimalOf(value as Buffer);
    case 'CharUTF':
      return (value as number) > 0x10ffff ? '\ufffd' : String.fromCodePoint(value as number);
    case 'Uuid':
      return (value as Buffer).toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    case 'Timestamp':
      return timeOf(value as Date);
    case 'List':
    case 'Array':
      return (value as Typed[]).map(itemOf);
    case 'Map':
      return hostFieldsOf(typed);
    default:
      return value;
  }
}

export function hostFieldsOf(map: Typed | undefined): Record<string, unknown> {
  const items = (map?.value ?? []) as Typed[];
  const fields: [string, unknown][] = [];
  for (let at = 0; at + 1 < items.length; at += 2) {
    const value = hostValueOf(items[at + 1]);
    if (value !== undefined) fields.push([String(items[at].value), value]);
  }
  return Object.fromEntries(fields);
}

/** A message's id is text in the host, whatever it was sent as. */
export function hostIdOf(typed: Typed): string {
  if (/Ulong/.test(typed.type.name)) return String(wholeOf(typed));
  const value = hostValueOf(typed);
  return Buffer.isBuffer(value) ? value.toString('hex').toUpperCase() : String(value);
}

/** The SDK converts nothing inside a list, so there the host's JSON shows the classes of .NET's AMQP library. */
function itemOf(typed: Typed): unknown {
  const { type, value, descriptor } = typed;
  if (descriptor) return { descriptor: itemOf(descriptor), value: itemOf({ type, value }) };
  if (type.name.startsWith('Sym')) return { value, valueSize: (value as string).length };
  if (type.name.startsWith('Vbin')) return [...(value as Buffer)];
  if (!type.name.startsWith('Map')) return hostValueOf(typed);
  const items = (value as Typed[]).map(itemOf);
  return items.flatMap((key, at) => (at % 2 === 0 ? { key: { key }, value: items[at + 1] } : []));
}

/** How the .NET SDK sends a `Uri`, a `TimeSpan` and a `DateTimeOffset`. */
function describedValueOf(typed: Typed): unknown {
  const name = typed.descriptor?.value;
  if (name === 'com.microsoft:uri') return typed.value;
  if (!/long/i.test(typed.type.name)) return undefined;
  if (name === 'com.microsoft:timespan') return timeSpanOf(wholeOf(typed));
  if (name !== 'com.microsoft:datetime-offset') return undefined;
  const ticks = wholeOf(typed);
  const seconds = new Date(YEAR_1_MS + Number(ticks / TICKS_PER_MS)).toISOString().slice(0, 19);
  return `${seconds}${fractionOf(ticks).replace(/\.?0*$/, '')}+00:00`;
}

function timeSpanOf(ticks: bigint): string {
  if (ticks < 0n) return `-${timeSpanOf(-ticks)}`;
  const seconds = Number(ticks / TICKS_PER_SECOND);
  const days = Math.floor(seconds / 86_400);
  const clock = new Date((seconds % 86_400) * 1000).toISOString().slice(11, 19);
  return `${days > 0 ? `${days}.` : ''}${clock}${ticks % TICKS_PER_SECOND > 0n ? fractionOf(ticks) : ''}`;
}

function fractionOf(ticks: bigint): string {
  return `.${String(ticks % TICKS_PER_SECOND).padStart(7, '0')}`;
}

/** The library gives the bytes of a number that a double cannot hold. */
function wholeOf(typed: Typed): bigint {
  const value = typed.value as number | Buffer;
  if (typeof value === 'number') return BigInt(value);
  return typed.type.name === 'Ulong' ? value.readBigUInt64BE() : value.readBigInt64BE();
}

/** The .NET SDK moves a time that it cannot hold to the end of its range. */
function timeOf(date: Date): Date | string {
  if (date.getTime() < 0) return new Date(0);
  return date.getTime() <= LAST_MS ? date : '9999-12-31T23:59:59.9999999';
}

/** The number with the fewest digits that is the same 32-bit float, so 0.1 and not 0.10000000149011612. */
function shortestFloat(float: number): number {
  if (float < 0) return -shortestFloat(-float);
  if (float === 0 || !Number.isFinite(float)) return float;
  const { digits, exponent } = inFull(float);
  for (let count = 1; count <= FLOAT_DIGITS; count++) {
    const down = Number(digits.slice(0, count));
    const rest = digits.slice(count).replace(/0+$/, '');
    const isUpNearer = rest === '5' ? down % 2 === 1 : rest > '5';
    const power = exponent - count + 1;
    const found = (isUpNearer ? [down + 1, down] : [down, down + 1]).find((each) => floatOf(each, power) === float);
    if (found !== undefined) return Number(`${found}e${power}`);
  }
  return float;
}

/** Rounding by way of a double goes wrong if that lands halfway between two floats, so then the digits decide. */
function floatOf(whole: number, power: number): number {
  const double = Number(`${whole}e${power}`);
  const [below, above] = [1 - Number.EPSILON, 1 + Number.EPSILON].map((nudge) => Math.fround(double * nudge));
  if (below === above) return below;
  const { digits } = inFull(double);
  const wanted = String(whole).padEnd(digits.length, '0');
  return wanted === digits ? Math.fround(double) : wanted < digits ? below : above;
}

function inFull(number: number): { digits: string; exponent: number } {
  const [mantissa, exponent] = number.toExponential(100).split('e');
  return { digits: mantissa.replace('.', ''), exponent: Number(exponent) };
}

/** IEEE 754's decimal with a binary coefficient. */
function decimalOf(bytes: Buffer): number {
  const { exponentBits, bias } = DECIMALS[bytes.length];
  const size = BigInt(bytes.length * 8);
  const bits = BigInt(`0x${bytes.toString('hex')}`);
  const part = (from: bigint, count: bigint): bigint => (bits >> from) & ((1n << count) - 1n);
  // A coefficient that starts with the bits 100 leaves them out, and its exponent comes two bits later.
  const isLarge = part(size - 3n, 2n) === 3n;
  const width = size - exponentBits - (isLarge ? 3n : 1n);
  const coefficient = part(0n, width) + (isLarge ? 4n << width : 0n);
  return Number(`${part(size - 1n, 1n) ? '-' : ''}${coefficient}e${part(width, exponentBits) - bias}`);
}
