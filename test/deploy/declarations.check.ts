// Exports each part of a query with no annotation. A project with `declaration` must be able to name every type.
import type { Kysely } from 'kysely';
import * as tidemark from 'tidemark';
import { sqlTable } from 'tidemark/sql';
import { testQuery } from 'tidemark/testing';
import { z } from 'zod';

export const schema = z.object({ time: tidemark.timestamp(), device: z.string(), temp: tidemark.numeric() });
export const hub = tidemark.eventHub('hub', { schema });
export const reference = tidemark.tableReference('sites', { schema });
export const hourly = tidemark.tumbling('1 hour');
export const bursts = tidemark.session('1 hour');
export const total = tidemark.defineAggregate({
  name: 'total',
  create: () => 0,
  add: (sum, value: number) => sum + value,
  merge: (a, b) => a + b,
  result: (sum) => sum,
});
export const aggregates = {
  mean: tidemark.avg('temp'),
  owed: tidemark.sum('temp', { exact: true }),
  low: tidemark.min('temp'),
  devices: tidemark.countDistinct('device'),
  total: total('temp'),
  hottest: tidemark.maxBy('temp'),
  latest: tidemark.last(),
  names: tidemark.collectSet('device'),
  hot: tidemark.where(tidemark.count(), (row: { temp: number }) => row.temp > 90),
};
export const container = tidemark.cosmos('results');
export const outputHub = tidemark.eventHubSink('results');
export const memory = tidemark.memorySink();
export const table = (connect: () => Kysely<unknown>) => sqlTable('results', { connect, columns: {} });

export const timed = tidemark.stream(hub).withWatermark('time', '1 minute');
export const joined = timed.leftJoin([{ device: 'd1', room: 'lab' }], { on: 'device' }).select('room');
export const grouped = timed.groupBy('device').window(hourly);
export const results = grouped.aggregate(aggregates);
export const stateful = timed
  .groupBy('device')
  .transformWithState({ initial: () => 0, onRow: (row, { key }) => [{ row, key }] });
export const pairs = timed.fullJoin(timed, { on: 'device', within: '1 minute' });
export const byPath = pairs.select('left.temp', 'right.device').groupBy('right.device');
export const lake = tidemark.blob('results', { format: 'parquet', columns: { n: 'bigint' } });
export const columns = { before: tidemark.lag('temp'), mean: tidemark.trailing(tidemark.avg('temp'), 3) };
export const history = timed.groupBy('device').over(columns);
export const ranked = grouped.aggregate(aggregates, { silentKeysFor: '1 day' }).top(3, { by: 'low' });
export const selected = tidemark.sql('SELECT device FROM timed', { timed });
export const query = results.writeTo(tidemark.cosmos('results'), { name: 'results', mode: 'update' });
export const copy = <Row>(rows: tidemark.Stream<Row>) => rows.writeTo(tidemark.consoleSink(), { name: 'copy' });

export const run = testQuery(query);
export const counts = () => run.counts();
export const reasons = async () => (await run.deadLetters()).map(({ reason }) => reason);
export const only = <Field extends 'device' | 'temp'>(field: Field) => timed.select(field);
