import { expect, test } from 'vitest';
import {
  approxPercentile,
  blobReference,
  foreachBatch,
  avg,
  count,
  first,
  QueryError,
  session,
  sliding,
  sum,
  tumbling,
} from 'tidemark';
import { readings, sink } from './readings.js';

const timed = readings.withWatermark('time', '10 seconds');
const n = { n: count() };
const write = (rows, mode, options) => rows.writeTo(sink, { name: 'refused', mode, ...options });

test.each([
  [
    'append with no watermark',
    () => write(readings.withEventTime('time').window(tumbling('1 hour')).aggregate(n), 'append'),
    /Call withWatermark/,
  ],
  ['append with no window', () => write(timed.aggregate(n), 'append'), /Use mode 'update'/],
  ['sessions in update mode', () => write(timed.window(session('1 minute')).aggregate(n), 'update'), /sessions merge/],
  ['complete with no aggregate', () => write(readings, 'complete'), /needs an aggregate/],
  ['an unknown mode', () => write(timed.aggregate(n), 'upsert'), /'append', 'update' or 'complete'/],
  ['a window with no event time', () => readings.window(tumbling('1 hour')), /needs event time/],
  ['first() with no event time', () => readings.aggregate({ opening: first('temp') }), /needs event time/],
  ['a slide longer than the window', () => sliding('5 seconds', '1 minute'), /The size comes first/],
  ['an unknown unit', () => tumbling('5 fortnights'), /such as '10 minutes'/],
  ['a number for a duration', () => readings.withWatermark('time', 10), /not a duration/],
  ['a window of no length', () => tumbling('0 seconds'), /at least 1 millisecond/],
  ['a negative delay', () => readings.withWatermark('time', '-1 second'), /at least 0 seconds/],
  ['a fraction of a millisecond', () => session('0.5 ms'), /whole number of milliseconds/],
  ['an unknown time zone', () => tumbling('1 day', { timeZone: 'Mars/Olympus' }), /not a time zone/],
  ['hours in a time zone', () => tumbling('8 hours', { timeZone: 'UTC' }), /with offset/],
  ['an aggregate named as a key', () => timed.groupBy('device').aggregate({ device: count() }), /"device" twice/],
  [
    'an aggregate named as a bound',
    () => timed.window(tumbling('1 hour')).aggregate({ windowEnd: count() }),
    /"windowEnd" twice/,
  ],
  ['a key named twice', () => timed.groupBy('device', 'device'), /"device" twice/],
  ['no aggregate', () => timed.aggregate({}), /at least one/],
  ['an aggregate that was not called', () => timed.aggregate({ mean: avg }), /is no aggregate/],
  ['a sum of no field', () => sum(), /Name a field/],
  ['a percentile in per cent', () => approxPercentile('temp', 99), /such as 0.99/],
  ['two watermarks', () => timed.withWatermark('time', '1 hour'), /Keep one/],
  ['dedupe within no watermark', () => readings.dropDuplicatesWithinWatermark('device'), /Call withWatermark/],
  ['an asynchronous map', () => readings.map(async (row) => row), /asynchronous/],
  ['a name with capitals', () => write(readings, 'append', { name: 'Hourly Temps' }), /lower-case/],
  ['a misspelt time zone option', () => tumbling('1 day', { timezone: 'Asia/Tokyo' }), /"timezone".*timeZone/],
  ['a sliding window in a zone', () => sliding('2 days', '1 day', { timeZone: 'Asia/Tokyo' }), /It takes offset/],
  ['an offset that is not an option', () => sliding('1 hour', '10 minutes', '5 minutes'), /in an object.*offset/],
  ["Spark's kind of join", () => readings.join([], { on: 'device', how: 'left' }), /no option "how"/],
  ['a join on nothing', () => readings.join([]), /It takes on/],
  ['a misspelt watermark option', () => readings.withWatermark('time', '1 s', { maxSkew: '1 d' }), /maxClockSkew/],
  ["Spark's name for the mode", () => write(readings, 'append', { outputMode: 'update' }), /no option "outputMode"/],
  ['a misspelt timeout', () => foreachBatch(() => {}, { timeoutMs: 5 }), /no option "timeoutMs"/],
  ['a misspelt refresh', () => blobReference('reference', 'a.csv', { refreshEvery: '1 h' }), /"refreshEvery".*refresh/],
  [
    "Spark's name for expiry",
    () => readings.groupBy('device').transformWithState({ initial: () => 0, onRow() {}, ttl: '1 h' }),
    /"ttl".*expireAfter/,
  ],
  ['a misspelt error bound', () => approxPercentile('temp', 0.5, { error: 0.001 }), /relativeError/],
  ['too many shards', () => write(readings, 'append', { shards: 65 }), /from 1 to 64/],
])('%s is refused when it is defined, with the remedy', (_, define, remedy) => {
  expect(define).toThrow(QueryError);
  expect(define).toThrow(remedy);
});
