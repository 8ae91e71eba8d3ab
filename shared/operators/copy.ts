/** Keeps users' code from changing what the state holds, and throws for what cannot be stored. */
export function copy<Value>(value: Value): Value {
  const type = typeof value;
  return type === 'object' || type === 'function' || type === 'symbol' ? structuredClone(value) : value;
}

/** Of all that a key or a built-in aggregate reads, only a Date can be changed afterwards. */
export function copyDate(value: unknown): unknown {
  return typeof value === 'object' && value instanceof Date ? new Date(value.getTime()) : value;
}

/**
 * A copy of the plain data in a value, for users' code that may keep or change it. Unlike `copy` it breaks nothing:
 * functions, class instances and whatever is frozen are shared.
 */
export function copyData<Value>(value: Value, copies?: Map<object, unknown>): Value {
  if (typeof value !== 'object' || value === null) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Date.prototype) return new Date(Number(value)) as Value;
  // Freezing does not stop a Date from being set, so that comes first.
  if (Object.isFrozen(value)) return value;
  if (prototype === Set.prototype) return new Set([...(value as Value & Set<unknown>)].map(copyDate)) as Value;
  if (ArrayBuffer.isView(value)) return (Buffer.isBuffer(value) ? Buffer.from(value) : structuredClone(value)) as Value;

  // Data in code can refer back to itself.
  const known = copies ?? new Map<object, unknown>();
  if (known.has(value)) return known.get(value) as Value;
  if (prototype === Map.prototype) {
    const map = new Map<unknown, unknown>();
    known.set(value, map);
    for (const [key, each] of value as Value & Map<unknown, unknown>) map.set(key, copyData(each, known));
    return map as Value;
  }
  const top = copyTop(value);
  if (top === value) return value;
  known.set(value, top);
  const fields = top as Record<string | number, unknown>;
  for (const field of Array.isArray(top) ? top.keys() : Object.keys(top))
    fields[field] = copyData(fields[field], known);
  return top;
}

/** A copy of a plain object or an array, which shares what that holds. Anything else stays as it is. */
export function copyTop<Value>(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Object.prototype) return { ...value };
  if (prototype === Array.prototype) return (value as unknown[]).slice() as Value;
  return prototype === null ? (Object.assign(Object.create(null), value) as Value) : value;
}

/** Deeper data may refer back to itself. */
const MOST_DEPTH = 16;

/** A copy of a user's class has only its fields, and without a getter or `toJSON` it would pass for another value. */
function copyInstance<Value extends object>(value: Value): Value {
  const copied = structuredClone(value);
  if (Object.getPrototypeOf(copied) !== Object.prototype) return copied;
  for (let each = value; (each = Object.getPrototypeOf(each) as Value) && each !== Object.prototype;) {
    if (!('toJSON' in each) && !Object.values(Object.getOwnPropertyDescriptors(each)).some((field) => 'get' in field))
      continue;
    throw new Error(
      `The row has an object of the class ${value.constructor.name}, which cannot be stored with its getters or toJSON. ` +
        'Turn it into plain data with map().',
    );
  }
  return copied;
}

/** As `copy`, and several times as fast for plain data. */
export function copyToStore<Value>(value: Value, depth = 0): Value {
  if (typeof value !== 'object' || value === null) return copy(value);
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Date.prototype) return new Date(Number(value)) as Value;
  if (depth === MOST_DEPTH) return structuredClone(value);
  if (prototype === Array.prototype) return (value as unknown[]).map((each) => copyToStore(each, depth + 1)) as Value;
  if (prototype !== Object.prototype) return copyInstance(value);
  const fields = { ...value } as Record<string, unknown>;
  for (const field in fields) fields[field] = copyToStore(fields[field], depth + 1);
  return fields as Value;
}
