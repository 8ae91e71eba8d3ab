import { describe, expect, test } from 'vitest';
import { count, memorySink, tumbling } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { Engine } from '../../shared/engine/engine.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { at, brief, perMinute, reading, readings, reasons, sink } from './readings.js';

const now = at('13:00:00');

describe('closing windows', () => {
  test('a window is emitted by the event that passes it, with no further event', async () => {
    const kit = testQuery(perMinute(), { now });
    await kit.send([reading('12:00:10')]);
    expect(kit.rows()).toEqual([]);
    await kit.send([reading('12:01:11')]);
    expect(kit.rows()).toEqual([
      { windowStart: at('12:00:00'), windowEnd: at('12:01:00'), device: 'd1', n: 1, total: 1 },
    ]);
  });

  test('the last window of a quiet stream waits, unless closeAfterQuiet lets the clock close it', async () => {
    const waits = testQuery(perMinute(), { now: at('12:00:20') });
    const closes = testQuery(perMinute({ watermark: { closeAfterQuiet: '2 minutes' } }), { now: at('12:00:20') });
    for (const kit of [waits, closes]) {
      await kit.send([reading('12:00:10'), reading('12:00:20')]);
      await kit.advance('119 seconds');
      expect(kit.rows()).toEqual([]);
      await kit.advance('1 second');
    }
    expect(brief(closes.rows())).toEqual(['12:00 d1 2']);
    await waits.advance('1 day');
    expect(waits.rows()).toEqual([]);
  });

  test('a quiet stream keeps a window open until the wall clock has passed its end and the delay', async () => {
    const kit = testQuery(perMinute({ watermark: { closeAfterQuiet: '5 seconds' } }), { now: at('12:00:10') });
    await kit.send([reading('12:00:10')]);
    await kit.advance('59 seconds');
    await kit.send([reading('12:00:59')]);
    await kit.advance('5 seconds');
    expect(brief(kit.rows())).toEqual(['12:00 d1 2']);
  });

  test('closing the quiet end of an old stream leaves room for the rest of it', async () => {
    const kit = testQuery(perMinute({ watermark: { closeAfterQuiet: '1 minute' } }), { now: at('20:00:00') });
    for (const time of ['12:00:10', '12:01:10']) {
      await kit.send([reading(time)]);
      await kit.advance('1 minute');
    }
    expect(brief(kit.rows())).toEqual(['12:00 d1 1', '12:01 d1 1']);
  });

  test('a new process for each event emits each window once', async () => {
    const kit = testQuery(perMinute(), { now });
    for (const time of ['12:00:10', '12:01:30', '12:02:30']) {
      await kit.send([reading(time)]);
      kit.crash();
      await kit.restart();
    }
    expect(brief(kit.emitted())).toEqual(['12:00 d1 1', '12:01 d1 1']);
  });

  test('days in Copenhagen have 23 and 25 hours where daylight saving starts and ends', async () => {
    const daily = readings
      .withWatermark('time', '1 hour')
      .window(tumbling('1 day', { timeZone: 'Europe/Copenhagen' }))
      .aggregate({ n: count() })
      .writeTo(sink, { name: 'daily', mode: 'append' });
    const kit = testQuery(daily, { now: '2025-01-01' });
    for (const from of ['2024-03-29', '2024-10-25']) {
      await kit.send(
        Array.from({ length: 120 }, (_, hour) => ({ time: Date.parse(from) + hour * 3_600_000, device: 'd1' })),
      );
    }
    expect(kit.rows()).toEqual(
      expect.arrayContaining([
        { windowStart: '2024-03-29T23:00:00.000Z', windowEnd: '2024-03-30T23:00:00.000Z', n: 24 },
        { windowStart: '2024-03-30T23:00:00.000Z', windowEnd: '2024-03-31T22:00:00.000Z', n: 23 },
        { windowStart: '2024-10-26T22:00:00.000Z', windowEnd: '2024-10-27T23:00:00.000Z', n: 25 },
      ]),
    );
  });
});

describe('wrong clocks and late events', () => {
  test('an event dated a day after its arrival is set aside and moves no watermark', async () => {
    const kit = testQuery(perMinute({ mode: 'update' }), { now: at('12:05:00') });
    await kit.send([{ ...reading('12:00:00'), time: '2024-06-02T12:05:00Z' }]);
    await kit.send(Array.from({ length: 10 }, () => reading('12:00:10')));
    expect(brief(kit.rows())).toEqual(['12:00 d1 10']);
    expect(await reasons(kit)).toEqual(['future']);
  });

  test('a clock that is two minutes fast makes no other device late', async () => {
    const kit = testQuery(perMinute({ mode: 'update' }), { now: at('12:00:30') });
    await kit.send([reading('12:02:30', 'fast')]);
    await kit.send([reading('12:00:25', 'right')]);
    expect(brief(kit.rows())).toEqual(['12:00 right 1', '12:02 fast 1']);
  });

  test('a late event is a dead letter with its bytes and position, and the counts add up', async () => {
    const kit = testQuery(perMinute(), { now });
    const late = reading('12:00:30');
    await kit.send([reading('12:00:10'), reading('12:05:00')]);
    await kit.send([late]);
    const [letter, ...others] = await kit.deadLetters();
    expect(others).toEqual([]);
    expect(letter).toMatchObject({ reason: 'late', partition: '0', sequenceNumber: 2 });
    expect(JSON.parse(Buffer.from(letter.body).toString())).toEqual(late);
    expect(brief(kit.rows())).toEqual(['12:00 d1 1']);
    expect(await kit.counts()).toEqual({ read: 3, accepted: 2, filtered: 0, late: 1, rejected: 0, lost: 0 });
  });
});

/** The engine with nothing between it and the test, which decides what the host delivers and when the timer runs. */
function hub(query) {
  const [log, clock, rows] = [new MemoryLog(2), new ManualClock(0), memorySink()];
  const ports = {
    source: log,
    clock,
    sink: rows.open({ settings: {} }),
    store: new MemoryStore(),
    random: seededRandom(1),
    environment: { settings: {} },
  };
  const engine = new Engine(query.plan, ports);
  // Events arrive as they happen.
  const enqueue = (partition, event) => {
    clock.nowMs = Math.max(clock.nowMs, Date.parse(event.time));
    return log.append(partition, { body: Buffer.from(JSON.stringify(event)), enqueuedMs: clock.nowMs });
  };
  const send = (partition, event) => engine.process(partition, [enqueue(partition, event)]);
  return { log, clock, engine, enqueue, send, rows: () => brief(rows.rows()) };
}

describe('partitions', () => {
  test('an empty partition does not hold the others back, and no timer is needed for that', async () => {
    const { send, rows } = hub(perMinute());
    await send('0', reading('12:00:10'));
    await send('0', reading('12:10:00'));
    expect(rows()).toEqual(['12:00 d1 1']);
  });

  test('events that wait unread in one partition for a day are not dropped', async () => {
    const { clock, engine, enqueue, send, rows } = hub(perMinute());
    const unread = enqueue('1', reading('12:00:20'));
    await send('0', reading('12:00:10'));
    await send('0', reading('12:10:00'));
    clock.nowMs += 86_400_000;
    await send('0', reading('12:11:00'));
    expect(rows()).toEqual([]);
    await engine.process('1', [unread]);
    await engine.tick();
    expect(rows()).toEqual(['12:00 d1 2']);
  });

  test('an event that reaches a partition just after it was seen empty is counted', async () => {
    const { log, clock, engine, enqueue, send, rows } = hub(perMinute());
    await send('0', reading('11:58:00'));
    await engine.tick();
    await send('0', reading('11:58:30'));

    // The timer asks twice about partition 1: for a skipped tail, and then to raise its watermark.
    const extent = log.extent.bind(log);
    let asked = 0;
    log.extent = async (partition) => {
      const seen = await extent(partition);
      if (partition !== '1' || ++asked !== 2) return seen;
      enqueue('1', reading('12:00:20'));
      await send('0', reading('12:10:00'));
      return seen;
    };
    await engine.tick();
    expect(asked).toBeGreaterThanOrEqual(2);
    clock.nowMs += 30_000;
    await engine.tick();
    expect(rows()).toEqual(['11:58 d1 2', '12:00 d1 1']);
  });

  test('a partition whose every event is filtered out, and that is never idle, lets windows close', async () => {
    const { engine, enqueue, send, rows } = hub(
      perMinute({ from: readings.filter(({ device }) => device !== 'noise') }),
    );
    const noise = () => enqueue('1', reading('12:00:00', 'noise'));
    let waiting = noise();
    const keepBusy = async () => {
      const next = noise();
      await engine.process('1', [waiting]);
      waiting = next;
    };
    await send('0', reading('12:00:10'));
    await send('0', reading('12:10:00'));
    await keepBusy();
    await engine.tick();
    expect(rows()).toEqual([]);
    await keepBusy();
    await engine.tick();
    expect(rows()).toEqual(['12:00 d1 1']);
  });

  test('a query with no key gives one row per window over four partitions', async () => {
    const all = readings.withWatermark('time', '10 seconds').window(tumbling('1 minute')).aggregate({ n: count() });
    const kit = testQuery(all.writeTo(sink, { name: 'all', mode: 'update' }), { now, partitions: 4 });
    for (const partition of [0, 1, 2, 3]) await kit.send([reading('12:00:10')], { partition });
    expect(kit.rows()).toEqual([{ windowStart: at('12:00:00'), windowEnd: at('12:01:00'), n: 4 }]);
  });
});

test('a trigger interval bounds how often the sink is written, and loses nothing', async () => {
  const kit = testQuery(perMinute({ mode: 'update', trigger: '10 seconds' }), { now });
  for (let second = 0; second < 20; second++) {
    await kit.send([reading('12:00:10')]);
    await kit.advance('1 second');
  }
  expect(kit.emitted().map(({ n }) => n)).toEqual([1, 10, 20]);
});
