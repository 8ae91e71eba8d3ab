/** What a schema expects of a value, as far as reading untidy input needs to know. */
export interface Shape {
  readonly kind: 'text' | 'number' | 'bigint' | 'boolean' | 'time' | 'object' | 'array' | 'unknown';
  readonly optional?: boolean;
  readonly nullable?: boolean;
  /** It is `numeric()` or `timestamp()`, which read text themselves. */
  readonly readsText?: boolean;
  /** The schema states how its values are written. */
  readonly stated?: boolean;
  /** The schema makes some value of anything (`z.coerce`) or hides a failure (`.catch()`). */
  readonly lenient?: 'coerces' | 'catches';
  /** The user's code gets the value first, so what it holds is left alone. */
  readonly isOpaque?: boolean;
  readonly fields?: Fields;
  readonly items?: Shape;
  /** The items of a tuple, which come before `items`. */
  readonly leading?: readonly Shape[];
  /** The members of a union that differ in more than the rest of this shape can say. */
  readonly variants?: readonly Variant[];
  /** The member of a discriminated union that an object claims to be. */
  readonly variantOf?: (record: Record<string, unknown>) => Shape | undefined;
  /** The rest of the shape, where the schema refers back to itself. */
  readonly deferred?: () => Shape;
}

export interface Variant {
  readonly shape: Shape;
  readonly accepts: (value: unknown) => boolean;
}

export const UNKNOWN: Shape = { kind: 'unknown' };
/** That of `z.unknown()` and `z.any()`. */
export const ANY: Shape = { kind: 'unknown', optional: true };

const MOST_REMEMBERED_KEYS = 1000;

/** The fields of an object, found by name in any case and with any spaces around it. */
export class Fields {
  readonly #byFolded = new Map<string, string | null>();
  readonly #byKey = new Map<string, string | null>();

  constructor(
    readonly shapes: ReadonlyMap<string, Shape>,
    /** Other keys may reach the row too. */
    readonly open: boolean,
    /** What their values must be. */
    readonly others: Shape = UNKNOWN,
  ) {
    // Fields that differ only in case must be spelled exactly.
    for (const name of shapes.keys())
      this.#byFolded.set(foldName(name), this.#byFolded.has(foldName(name)) ? null : name);
  }

  /** The field that a key of the input means. */
  nameOf(key: string): string | undefined {
    let name = this.#byKey.get(key);
    if (name === undefined) {
      name = this.shapes.has(key) ? key : (this.#byFolded.get(foldName(key)) ?? null);
      if (this.#byKey.size < MOST_REMEMBERED_KEYS && key.length < 100) this.#byKey.set(key, name);
    }
    return name ?? undefined;
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Names that are the same but for case and spaces fold to one. */
export function foldName(name: string): string {
  return name.trim().replace(/\s+/g, ' ').normalize().toLowerCase();
}

/** The part of a shape that holds for this object or array. */
export function shapeFor(value: object, shape: Shape): Shape {
  const { deferred, variantOf } = shape;
  const closer = deferred?.() ?? (variantOf && isRecord(value) ? variantOf(value) : undefined);
  return closer ? shapeFor(value, closer) : shape;
}

/** The shape of what an object or an array holds under a key, or undefined if the schema does not read that. */
export function shapeAt(holder: object, key: string | number, shape: Shape): Shape | undefined {
  const { fields, items, leading } = shapeFor(holder, shape);
  if (Array.isArray(holder)) return leading?.[Number(key)] ?? items ?? UNKNOWN;
  if (!fields) return UNKNOWN;
  return fields.shapes.get(fields.nameOf(String(key)) ?? '') ?? (fields.open ? fields.others : undefined);
}
