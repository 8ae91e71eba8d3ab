import { isPlainObject } from '../codec/plain-object.js';
import type { Guess } from '../ports/reader.js';
import { adviceOnScale, isEpochText, readEpoch } from './epoch.js';
import { shapeAt, type Shape } from './shape.js';

const DAY_MS = 86_400_000;

/** The number in an element that was read as this time by its size alone, if there is one. */
export function guessIn(element: unknown, shape: Shape, timeMs: number, arrivalMs: number): Guess | undefined {
  const value = numberIn(element, shape, timeMs);
  if (value === undefined) return undefined;
  const onArrival = adviceOnScale(Number(value), { fromMs: arrivalMs - 7 * DAY_MS, toMs: arrivalMs + DAY_MS });
  const advice = onArrival ?? adviceOnScale(Number(value), { fromMs: arrivalMs - 3653 * DAY_MS, toMs: arrivalMs });
  return { value: String(value), advice, isWrong: onArrival !== undefined };
}

function numberIn(value: unknown, shape: Shape, timeMs: number): number | string | undefined {
  if (Array.isArray(value) || isPlainObject(value)) {
    for (const [key, item] of Object.entries(value)) {
      const inner = shapeAt(value, key, shape);
      const found = inner && numberIn(item, inner, timeMs);
      if (found !== undefined) return found;
    }
    return undefined;
  }
  const isNumber = typeof value === 'number' || (typeof value === 'string' && isEpochText(value));
  return shape.kind === 'time' && !shape.stated && isNumber && readEpoch(value) === timeMs ? value : undefined;
}
