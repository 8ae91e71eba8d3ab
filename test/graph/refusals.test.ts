import { count, eventHub, lag, QueryError, session, sliding, stream, sum, trailing, tumbling } from 'tidemark';
import { expect, test } from 'vitest';
import { at, hub, Order, orders, payments, readings, start } from './shop.js';

const n = { n: count() };
const totals = orders.groupBy('order').aggregate(n);
const bare = stream(eventHub('bare', { schema: Order }));
const sided = orders.map(({ order }) => ({ left: order }));
const on = 'order';
const perMinute = (rows) => rows.window(tumbling('1 minute')).aggregate(n);

test.each([
  ['an outer join with no bound', () => orders.leftJoin(payments, { on }), /no bound in time.*within/],
  ['an anti join with no bound', () => orders.antiJoin(payments, { on }), /no bound in time/],
  [
    'an outer join with no watermark',
    () => bare.withEventTime('time').fullJoin(orders, { on, within: '1 s' }),
    /needs a watermark/,
  ],
  ['a bound with no time', () => bare.join(bare, { on, within: '1 s' }), /needs event time/],
  ['a join of running totals', () => totals.join(payments, { on }), /can still change.*watermark and a window/],
  ['a window of running totals', () => perMinute(orders.latest('order')), /can still change/],
  ['custom state after a rank', () => orders.latest().groupBy().transformWithState({}), /can still change/],
  [
    'a closing window after a join with no bound',
    () => start(perMinute(orders.join(payments, { on }))),
    /give the join a bound/,
  ],
  [
    'over after a join with no bound',
    () => orders.join(payments, { on }).groupBy().over({ was: lag() }),
    /bound in time/,
  ],
  ['a join by sliding windows', () => orders.join(payments, { on, window: sliding('2 s', '1 s') }), /use within/],
  ['a join of unlike windows', () => perMinute(orders).join(payments, { on: [], window: 'same' }), /equal windows/],
  [
    'two bounds',
    () => orders.join(payments, { on, within: '1 s', window: tumbling('1 s') }),
    /either within or window/,
  ],
  ['a misspelt bound', () => orders.join(payments, { on, within: { later: '1 s' } }), /no option "later"/],
  ['a key named as a side', () => sided.join(sided, { on: 'left' }), /rename the key/],
  ['a right join with reference data', () => orders.rightJoin([], { on }), /takes a stream/],
  ['a join with nothing', () => orders.join(undefined, { on }), /takes a stream, reference data/],
  ['an as-of join with no watermark', () => bare.asOfJoin(bare, { on }), /needs a watermark/],
  ['a source with no watermark beside one with', () => start(orders.union(bare)), /eventHub\(bare\) has no watermark/],
  ['a hub defined twice', () => start(orders.union(hub('Orders', Order))), /Define it once/],
  [
    'two delays for one source',
    () => start(bare.withWatermark('time', '1 s').union(bare.withWatermark('time', '2 s'))),
    /before they part/,
  ],
  [
    'a watermark after a join',
    () => bare.join(bare, { on }).withWatermark('left.time', '1 s'),
    /judged late at its source/,
  ],
  ['a rank by key in append mode', () => start(orders.top(3, { by: 'total' })), /Use mode 'update'/],
  ['no rows of a rank', () => orders.top(0, { by: 'total' }), /from 1/],
  ['a rank by nothing', () => orders.top(3, {}), /Name a field/],
  ['a rank of sessions', () => orders.window(session('1 s')).top(1, { by: 'total' }), /maxBy/],
  ['the latest with no time', () => bare.latest('order'), /needs event time/],
  ['over in a window', () => orders.window(tumbling('1 s')).over({ was: lag() }), /use trailing/],
  ['over of a function', () => orders.groupBy().over({ was: lag }), /is no aggregate/],
  ['a frame of no rows', () => trailing(sum('total'), 0), /from 1/],
  ['silent keys with no window', () => orders.groupBy('order').aggregate(n, { silentKeysFor: '1 s' }), /tumbling/],
  ['a session shorter than its gap', () => session('1 minute', { maxDuration: '1 s' }), /at least 1 minute/],
  ['a misspelt session option', () => session('1 minute', { max: '1 h' }), /It takes maxDuration/],
  [
    'cut sessions in complete mode',
    () => start(orders.window(session('1 s', { maxDuration: '9 s' })).aggregate(n), 'complete'),
    /'append'/,
  ],
  [
    'too many shards for the stages',
    () => start(totals.groupBy('n').aggregate({ keys: count() }), 'update', { shards: 33 }),
    /at most 32 shards/,
  ],
])('%s is refused when it is defined, with the remedy', (_, define, remedy) => {
  expect(define).toThrow(QueryError);
  expect(define).toThrow(remedy);
});

test('the test kit asks which source is meant', async () => {
  const run = start(orders.union(readings));
  await expect(run.send([{ time: at(0) }])).rejects.toThrow(/reads "orders" and "readings".*\{ source: 'NAME' \}/);
  await expect(run.send([], { source: 'order' })).rejects.toThrow(/no source named "order"/);
});
