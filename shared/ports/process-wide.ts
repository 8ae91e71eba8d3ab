/**
 * One map for every copy of this library in the process. Loaders such as tsx give `require()` copies of their own, so
 * the SQL compiler, which is loaded that way, would otherwise know nothing of the user's streams and fields.
 */
export function processWideMap<Key extends object, Value>(name: string): WeakMap<Key, Value> {
  const all = globalThis as Record<symbol, WeakMap<Key, Value> | undefined>;
  return (all[Symbol.for(`tidemark.${name}`)] ??= new WeakMap());
}
