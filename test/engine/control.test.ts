import { count, memorySink, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { at, freezeAt, logCommit, perMinute, reading, readings, Rig, shardCommit, sinkWrite, times } from './rig.js';

describe('stop', () => {
  it('holds every instance within a second, and resume reads what the host passed meanwhile', async () => {
    const rig = new Rig();
    const [engine, other] = [rig.start(), rig.start()];
    await rig.feed(engine, times(2));
    await other.stop();
    rig.clock.nowMs += 1000;
    await rig.feed(engine, times(3));
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 2 });

    await other.resume();
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 5 });
  });

  it('finishes what is logged, and outlasts a reset', async () => {
    const rig = new Rig();
    const engine = rig.start(perMinute({ trigger: '1 hour' }));
    for (let batch = 0; batch < 2; batch++) await rig.feed(engine, times(2));
    expect(rig.counts()).toEqual({ '12:00 d1': 2 });
    await engine.stop();
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 4 });

    await engine.reset('earliest');
    await rig.feed(engine, times(1));
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 4 });
  });
});

describe('reset', () => {
  it('computes the rows again, sets a bad event aside once, and leaves only heads of the old state', async () => {
    const rig = new Rig();
    await rig.feed(rig.start(), [...times(3, (value) => reading('12:00:30', 'd1', value)), 'bad']);
    const [{ id }] = (await rig.start().deadLetters(1)).letters;
    const engine = rig.start(perMinute({ rows: readings().filter(({ value }) => value > 0) }));
    await engine.reset('earliest');
    expect(await engine.retryDeadLetters([id])).toMatchObject([
      { id, outcome: 'dead', message: expect.stringContaining('replay is running') },
    ]);
    await rig.tick(engine);
    expect(await engine.retryDeadLetters([id])).toEqual([{ id, outcome: 'unknown' }]);
    expect((await engine.deadLetters(10)).letters).toMatchObject([{ id: '2-p0-1-0', reason: 'invalid' }]);
    expect(rig.counts()).toEqual({ '12:00 d1': 2 });
    const old = rig.stored().filter(({ space }) => space.split('|')[2] === '1');
    expect(old.map(({ key }) => key)).toEqual(['head', 'head']);
  });

  it.each([logCommit, shardCommit, sinkWrite])('fences off an instance that is frozen at its %o', async (call) => {
    const rig = new Rig();
    const freeze = freezeAt(call);
    const frozen = rig.feed(rig.start(perMinute(), freeze.around), times(2));
    await freeze.reached;
    const engine = rig.start();
    await engine.reset('earliest');
    await rig.feed(engine, times(1));
    freeze.wake();
    await frozen;
    expect(rig.counts()).toEqual({ '12:00 d1': 3 });
  });

  it('still delivers all that the old state had committed, also after a row that the sink refuses', async () => {
    const rig = new Rig(2);
    const engines = [rig.start(), rig.start()];
    for (const engine of engines) await rig.tick(engine);
    rig.sinkIsDown = true;
    for (const [index, device] of ['huge', 'd1'].entries()) {
      await expect(rig.feed(engines[index], [reading('12:00:30', device)], `${index}`)).rejects.toThrow('down');
    }
    rig.clock.nowMs += 2 * 3_600_000;
    await engines[0].reset(new Date(rig.clock.nowMs));
    [rig.sinkIsDown, rig.refuses] = [false, ({ device }) => device === 'huge'];
    await rig.tick(engines[0]);
    expect(rig.counts()).toEqual({ '12:00 d1': 1 });
  });

  it('leaves a row alone when retention has taken some of its events', async () => {
    const rig = new Rig();
    const engine = rig.start();
    for (const time of ['12:00:10', '12:00:50', '12:01:10']) {
      rig.clock.nowMs = at(time).getTime();
      await rig.feed(engine, [reading(time)]);
    }
    rig.hub.expire('0', 1);
    await engine.reset('earliest');
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 2, '12:01 d1': 1 });
    expect(rig.batches.at(-1).id.generation).toBe(2);
  });
});

describe.each([
  ['a watermark', (rows) => rows.withWatermark('time', '10 seconds')],
  ['event time alone', (rows) => rows.withEventTime('time')],
])('replay, with %s', (kind, timed) => {
  it('emits whole windows from its point on, with events that a fast clock sent before it', async () => {
    const rig = new Rig();
    const query = timed(readings())
      .groupBy('device')
      .window(tumbling('1 minute'))
      .aggregate({ n: count() })
      .writeTo(memorySink(), { name: 'q', mode: 'update' });
    const engine = rig.start(query);
    for (const [arrival, time] of [
      ['12:00:10', '12:00:10'],
      ['12:00:20', '12:01:20'],
      ['12:00:40', '12:00:40'],
      ['12:01:30', '12:01:30'],
    ]) {
      rig.clock.nowMs = at(arrival).getTime();
      await rig.feed(engine, [reading(time)]);
    }
    rig.batches.length = 0;
    // With no watermark every window is open, so only force leaves one out.
    await engine.reset(at('12:00:30'), { force: kind === 'event time alone' });
    await rig.tick(engine);
    expect(rig.batches.flatMap(({ changes }) => changes)).toMatchObject([
      { row: { windowStart: at('12:01:00').toISOString(), n: 2 } },
    ]);
  });
});

it('resolves the start position once, whatever later code says', async () => {
  const rig = new Rig();
  rig.send(times(3));
  await rig.tick(rig.start(perMinute({ startAt: 'latest' })));
  rig.send(times(2));
  await rig.tick(rig.start(perMinute({ startAt: 'earliest' })));
  expect(rig.counts()).toEqual({ '12:00 d1': 2 });
});
