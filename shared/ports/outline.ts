/** The fields that a value can have, each with its own outline. Undefined where it may have any. */
export type Outline = (ReadonlyMap<string, Outline> & { readonly kind?: ValueKind }) | undefined;

/** What a value is when it is not null. An outline has it only where the schema leaves no doubt. */
export type ValueKind = 'text' | 'number' | 'bigint' | 'boolean' | 'time' | 'object';

/** The outline of a number, a text or a time. */
export const NO_FIELDS: Outline = new Map();

/**
 * A stand-in for a field's name. Where it is needed, a row must leave out the fields that it lacks, and not set them to
 * undefined.
 */
export const PRESENCE = '';

/** The outline of a value which has one of these outlines, or the fields of them all. */
export function eitherOutline(outlines: readonly Outline[]): Outline {
  const known = outlines.filter((outline) => outline !== undefined);
  if (known.length < outlines.length) return undefined;
  if (known.length === 1) return known[0];
  const names = new Set(known.flatMap((outline) => [...outline.keys()]));
  const inner = (name: string): Outline =>
    eitherOutline(known.filter((each) => each.has(name)).map((each) => each.get(name)));
  return new Map([...names].map((name) => [name, inner(name)]));
}
