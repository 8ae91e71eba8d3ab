import { seededRandom } from '../../shared/testing/manual-clock.js';

/** Choices from a seed. */
export function chooser(seed: number) {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  return { below, pick: <Item>(...items: Item[]): Item => items[below(items.length)] };
}

/** The same SQL in Spark's dialect and in DuckDB's. */
export const either = (spark, duck = spark) => ({ spark, duck });

export function both(strings, ...parts) {
  const textIn = (dialect) => String.raw({ raw: strings }, ...parts.map((part) => part?.[dialect] ?? part));
  return either(textIn('spark'), textIn('duck'));
}
