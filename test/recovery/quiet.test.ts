import { count, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { counting, countsOf, DAY, fromFiles, fromHub, HOUR, many, MINUTE, Site, START, to } from './site.js';

const quietly = (rows) => rows.withWatermark('time', '30 seconds', { closeAfterQuiet: '1 minute' });
const counter = { initial: () => 0, onRow: (_, context) => [{ n: ++context.state }] };
const soon = ({ time }, { setTimer }) => setTimer('soon', { eventTime: new Date(+time + 1000) });

describe('closeAfterQuiet', () => {
  it.each([
    ['custom state with no timers', (rows) => rows.groupBy('key').transformWithState(counter)],
    ['state that expires', (rows) => rows.groupBy('key').transformWithState({ ...counter, expireAfter: '1 hour' })],
    [
      'a timer that is soon due',
      (rows) => rows.groupBy('key').transformWithState({ ...counter, onRow: soon, onTimer: () => [{ n: 1 }] }),
    ],
    ['a duplicate check', (rows) => rows.dropDuplicatesWithinWatermark('time')],
    [
      'a duplicate check and windows',
      (rows) => rows.dropDuplicatesWithinWatermark('time').window(tumbling('10 seconds')).aggregate({ n: count() }),
    ],
  ])('goes no further than something waits, with %s', async (_, compute) => {
    const site = new Site();
    const engine = site.start(to(compute(quietly(fromFiles()))));
    for (let file = 0; file < 5; file++) {
      site.upload(
        `${file}.json`,
        many(10, (at) => ({ time: START - DAY + (10 * file + at) * 15_000 + 1 })),
      );
      for (let ticks = 0; ticks < 4; ticks++) await site.tick(engine);
    }
    expect([site.sink.rows().length, (await countsOf(engine)).late]).toEqual([50, 0]);
  });

  it('follows a repeating timer up to the clock, in one tick', async () => {
    const next = (context, time) => context.setTimer('hour', { eventTime: new Date(+time + HOUR) });
    const handler = {
      initial: () => 0,
      onRow: ({ time }, context) => next(context, time),
      onTimer: ({ time }, context) => (next(context, time), [{ n: 1 }]),
    };
    const site = new Site(2);
    const engine = site.start(
      to(quietly(fromHub()).groupBy('key').transformWithState(handler), 'append', { trigger: '1 minute' }),
    );
    await site.feed(engine, [{ time: START }]);
    await site.tick(engine, DAY + MINUTE);
    expect(site.sink.rows()).toHaveLength(24);
  });

  it('does not take files that are settling for a quiet stream', async () => {
    const site = new Site();
    const query = counting({
      rows: fromFiles(),
      window: tumbling('15 minutes'),
      delay: '2 minutes',
      watermark: { closeAfterQuiet: '5 minutes' },
    });
    const engine = site.start(query, { settleMs: 10 * MINUTE });
    for (let minute = 0; minute < 90; minute++) {
      const time = site.at(minute * MINUTE);
      if (minute < 60)
        site.upload(
          `${minute}.json`,
          many(10, () => ({ time })),
        );
      await site.tick(engine);
    }
    expect(site.counts()).toEqual([150, 150, 150, 150]);
  });
});
