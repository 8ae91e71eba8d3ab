import { minuteOf, naiveTotals, readingAt } from '../support/readings.js';

export const READINGS_PER_INSPECTION = 4;

/** The second hub's sequence. It keeps pace with the readings, of which each matches none, one or several. */
export function inspectionAt(index: number) {
  const { time } = readingAt(index * READINGS_PER_INSPECTION);
  return { time, device: `d${(index * 17) % 23}`, inspector: `i${index % 5}` };
}

/** The left join and its window the plain way, which shares nothing with the engine. */
export function naiveInspected(readings, inspections) {
  const byDevice = new Map(readings.map(({ device }) => [device, []]));
  for (const { time, device, inspector } of inspections) byDevice.get(device).push({ ms: Date.parse(time), inspector });
  const pairs = readings.flatMap((reading) => {
    const readMs = Date.parse(reading.time);
    const matches = byDevice.get(reading.device).filter(({ ms }) => ms >= readMs && ms <= readMs + 1000);
    return (matches.length > 0 ? matches : [{ inspector: 'nobody' }]).map(({ inspector }) => ({
      ...reading,
      inspector,
    }));
  });
  return naiveTotals(pairs, (pair) => ({ ...minuteOf(pair), inspector: pair.inspector }));
}
