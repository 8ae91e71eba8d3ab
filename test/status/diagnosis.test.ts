import { count, session } from 'tidemark';
import { describe, expect, test, vi } from 'vitest';
import { statedRetentionMs } from '../../shared/host/settings.js';
import { StateWipedError } from '../../shared/ports/errors.js';
import { Monitor } from '../../shared/status/monitor.js';
import { perMinute, reading, readings, sink } from '../query/readings.js';
import { createRig } from './rig.js';

const many = (length, event) => Array.from({ length }, () => event);
const failing =
  (message, fields = {}) =>
  () =>
    Promise.reject(Object.assign(new Error(message), fields));

describe('why there is no output', () => {
  test('the query has not run, and then no event has come', async () => {
    const rig = createRig();
    expect(await rig.status()).toMatchObject({
      state: 'starting',
      progress: null,
      diagnosis: [{ code: 'not-started' }],
    });
    await rig.tick();
    expect(await rig.status()).toMatchObject({ state: 'running', diagnosis: [{ code: 'no-events' }] });
  });

  test('a window waits for a partition that is behind', async () => {
    const rig = createRig(perMinute(), 4);
    rig.enqueue(many(41_000, reading('12:00:20')), '3');
    await rig.send([reading('12:00:10'), reading('12:10:00')]);
    rig.pass(90);
    expect((await rig.status()).diagnosis).toMatchObject([
      {
        severity: 'warning',
        message: 'Window 12:00 UTC waits for partition 3, which is 41,000 events behind (90 seconds).',
      },
    ]);
    await rig.tick();
    expect((await rig.status()).progress).toMatchObject({ lagEvents: 0, lagSeconds: 0, emittedRows: 1 });
  });

  test('a window waits for the tick that confirms an empty partition', async () => {
    const rig = createRig(perMinute({ mode: 'update' }), 2);
    await rig.send([reading('12:00:10'), reading('12:10:00')]);
    expect((await rig.finding('waits-for-history')).message).toMatch(/^Window 12:00 UTC waits for partition 1 to stay/);
    rig.clock.nowMs += 70_000;
    expect((await rig.finding('waits-for-tick')).message).toMatch(/^Window 12:00 UTC .* partition 1\.$/);
    await rig.tick();
    expect((await rig.finding('waits-for-events')).message).toMatch(/^Window 12:10 UTC .* written already/);
  });

  test('a silent stream holds its window open, and the remedy is named', async () => {
    const rig = createRig();
    await rig.send([reading('12:00:10'), reading('12:00:20')]);
    rig.pass(300);
    const { status } = await rig.tick();
    expect(status.progress.stuckSeconds).toBe(300);
    expect(status.diagnosis).toEqual([
      {
        code: 'waits-for-events',
        severity: 'warning',
        message:
          'Window 12:00 UTC waits for an event dated 12:01:10 UTC or later. The latest so far is dated 12:00:20 UTC. ' +
          'None has come for 5 minutes.',
        remedy: expect.stringContaining('closeAfterQuiet'),
      },
    ]);
  });

  test('with closeAfterQuiet, the wait ends when the diagnosis says', async () => {
    const rig = createRig(perMinute({ watermark: { closeAfterQuiet: '2 minutes' } }));
    await rig.send([reading('12:00:10')]);
    expect((await rig.finding('waits-for-quiet')).message).toContain('the wait ends at 12:17 UTC');
    rig.pass(120);
    expect((await rig.tick()).status).toMatchObject({
      diagnosis: [{ code: 'up-to-date' }],
      progress: { stuckSeconds: 0 },
    });
  });

  test('a fast clock closes no window', async () => {
    const rig = createRig();
    await rig.send([reading('12:15:00'), reading('12:17:00')]);
    expect((await rig.finding('waits-for-events')).message).toContain('dated ahead of their arrival');
  });

  test('a session is named by its end', async () => {
    const grouped = readings.withWatermark('time', '10 seconds').groupBy('device').window(session('1 minute'));
    const rig = createRig(grouped.aggregate({ n: count() }).writeTo(sink, { name: 'visits', mode: 'append' }));
    await rig.send([reading('12:00:10')]);
    expect((await rig.finding('waits-for-events')).message).toMatch(/^The session that ends at 12:01:10 UTC/);
  });

  test('every event is filtered out, or rejected', async () => {
    const filtered = createRig(perMinute({ from: readings.filter(() => false) }));
    await filtered.send([reading('12:00:10')]);
    expect((await filtered.codes())[0]).toBe('all-filtered');
    const rejected = createRig();
    await rejected.send(many(20, reading('12:00:10', 'd1', 'warm')));
    expect((await rejected.status()).diagnosis[0]).toMatchObject({
      code: 'rejecting-all',
      message: expect.stringContaining('"warm"'),
    });
  });

  test('the sink throttles, and then recovers', async () => {
    const rig = createRig(perMinute({ mode: 'update' }));
    const write = vi.spyOn(rig.sink, 'write').mockImplementation(failing('busy', { code: 429 }));
    await expect(rig.send([reading('12:00:10')])).rejects.toThrow('busy');
    await rig.tick();
    rig.pass(240);
    const { status } = await rig.tick();
    expect(status).toMatchObject({ state: 'failing', progress: { pendingRows: 1 }, lastError: { ongoing: true } });
    expect(status.diagnosis[0].message).toBe('cosmos(results) has been throttling for 4 minutes.');
    write.mockRestore();
    expect((await rig.tick()).status).toMatchObject({
      state: 'running',
      progress: { pendingRows: 0 },
      lastError: { ongoing: false },
    });
  });

  test.each([10, 3000])('the sink throttles a delivery of %i rows that never fails', async (rows) => {
    const rig = createRig(perMinute({ mode: 'update' }));
    const seen = [];
    rig.sink.write = async (_, listener) => {
      for (let minute = 0; minute < 3; minute++) {
        await listener.throttled();
        rig.pass(60);
        await rig.record();
        seen.push(await rig.finding('sink-throttled'));
      }
      return [];
    };
    await rig.send(Array.from({ length: rows }, (_, index) => reading('12:00:10', `d${index}`)));
    expect(seen).not.toContain(undefined);
    expect(seen[0].message).toBe(
      `cosmos(results) is throttling, and has yet to take ${rows.toLocaleString('en')} rows.`,
    );
    expect(await rig.finding('sink-throttled')).toBeUndefined();
  });

  test.each([
    ['sink-failing', new Error('no route')],
    ['state-wiped', new StateWipedError('per-minute', 'cosmos(results)', 3)],
  ])('%s', async (code, error) => {
    const rig = createRig(perMinute({ mode: 'update' }));
    vi.spyOn(rig.sink, 'write').mockRejectedValue(error);
    await expect(rig.send([reading('12:00:10')])).rejects.toThrow();
    expect((await rig.status()).diagnosis[0]).toMatchObject({ code, message: expect.stringContaining(error.message) });
  });

  test('the sink hangs with no error', async () => {
    const rig = createRig(perMinute({ mode: 'update' }));
    await new Promise((called) => {
      rig.sink.write = () => new Promise(called);
      void rig.send([reading('12:00:10')]);
    });
    rig.pass(70);
    expect((await rig.finding('output-pending')).message).toBe(
      'Output of 1 row has waited 70 seconds for cosmos(results).',
    );
  });

  test('the state has reached its limit', async () => {
    const rig = createRig(perMinute({ maxStateEntries: 1 }));
    await expect(rig.send([reading('12:00:10', 'd1'), reading('12:00:10', 'd2')])).rejects.toThrow();
    expect((await rig.finding('batch-failing')).message).toContain('maxStateEntries is 1');
  });

  test('the timer does not run, so a skipped tail stays unread', async () => {
    const rig = createRig();
    await rig.tick();
    rig.enqueue([reading('12:00:10')]);
    rig.pass(600);
    expect(await rig.codes()).toEqual(['timer-silent', 'behind']);
  });

  test('only the timer reads a partition, until its trigger is back', async () => {
    const rig = createRig();
    const timer = rig.engine();
    const tickAfter = async (deliver) => {
      await deliver([reading('12:00:10')]);
      rig.pass(30);
      await timer.tick();
      await new Monitor(timer, 30_000).record(() => {});
      return (await rig.codes()).includes('trigger-silent');
    };
    const seen = [];
    for (const deliver of [rig.enqueue, rig.enqueue, rig.enqueue, rig.send, rig.send])
      seen.push(await tickAfter(deliver));
    expect(seen).toEqual([false, false, true, true, false]);
  });

  test('the query was changed, until it is reset', async () => {
    const rig = createRig();
    await rig.send([reading('12:00:10')]);
    rig.query = perMinute({ mode: 'update' });
    expect((await rig.tick()).status).toMatchObject({ state: 'failing', diagnosis: [{ code: 'query-changed' }] });
    await rig.engine().reset('earliest');
    expect((await rig.tick()).status).toMatchObject({ state: 'running', progress: { generation: 2 } });
  });

  test('the hub was made again, which is said once and gives no lag', async () => {
    const rig = createRig();
    await rig.send(many(3, reading('12:00:10')));
    rig.source.recreate(rig.clock.nowMs);
    const { status } = await rig.tick();
    expect(status).toMatchObject({ diagnosis: [{ code: 'source-recreated' }], progress: { lagEvents: null } });
    await rig.engine().reset('earliest');
    expect((await rig.tick()).status.state).toBe('running');
  });

  test('the source or storage is down', async () => {
    const rig = createRig();
    await rig.send([reading('12:00:10')]);
    rig.source.extent = failing('refused');
    expect(await rig.status()).toMatchObject({ state: 'failing', progress: { lagEvents: null, counts: { read: 1 } } });
    expect(await rig.codes()).toContain('source-unreachable');
    rig.store.get = failing('refused');
    expect(await rig.status()).toMatchObject({ state: 'unknown', diagnosis: [{ code: 'storage-unreachable' }] });
  });
});

describe('lag and retention', () => {
  test('the first event after a quiet hour is not an hour behind', async () => {
    const rig = createRig();
    await rig.send([reading('12:00:10')]);
    rig.pass(3600);
    rig.enqueue([reading('13:00:10')]);
    rig.pass(2);
    expect((await rig.status()).progress.partitions).toMatchObject([
      { position: 1, end: 2, lagEvents: 1, lagSeconds: 2, retentionLeftSeconds: null },
    ]);
  });

  test('a stated retention gives warning before the first event expires', async () => {
    const rig = createRig();
    await rig.send([reading('12:00:10')]);
    rig.enqueue([reading('12:00:20')]);
    rig.pass(3000);
    const retentionMs = statedRetentionMs({ settings: { TIDEMARK_RETENTION_HOURS: '1' } });
    const { diagnosis } = await new Monitor(rig.engine(), 30_000, retentionMs).status();
    expect(diagnosis.map(({ message }) => message)).toContain(
      'Retention may take unread events of partition 0 in 10 minutes.',
    );
    expect(() => statedRetentionMs({ settings: { TIDEMARK_RETENTION_HOURS: '7 days' } })).toThrow('whole hours');
  });

  test('a stopped query is told how long it has, and then what it lost', async () => {
    const rig = createRig();
    await rig.send(many(2, reading('12:00:10')));
    await rig.engine().stop();
    rig.pass(600);
    rig.enqueue(many(50, reading('12:00:20')));
    rig.pass(3000);
    rig.source.expire('0', 1);
    const { status } = await rig.tick();
    expect(status).toMatchObject({ state: 'stopped', progress: { partitions: [{ retentionLeftSeconds: 600 }] } });
    expect(status.diagnosis.map(({ message }) => message)).toEqual([
      'The query has been stopped for 60 minutes, with 50 events unread.',
      'Retention may take unread events of partition 0 in 10 minutes.',
    ]);

    rig.source.expire('0', 32);
    const lost = { message: 'Retention took 30 unread events.' };
    expect(await rig.finding('events-lost')).toMatchObject(lost);
    await rig.engine().resume();
    expect(await rig.tick()).toMatchObject({
      sinceLastTick: { lost: 30 },
      status: { progress: { counts: { read: 22, lost: 30 } } },
    });
    expect(await rig.finding('events-lost')).toMatchObject(lost);
  });

  test('watching writes nothing, and reads a waiting event once', async () => {
    const rig = createRig();
    await rig.tick();
    rig.enqueue(many(5, reading('12:00:10')));
    const writes = ['put', 'commit', 'delete'].map((name) => vi.spyOn(rig.store, name));
    const read = vi.spyOn(rig.source, 'read');
    const monitor = rig.monitor();
    for (let polls = 0; polls < 5; polls++, rig.pass(2)) await monitor.status();
    expect(read.mock.calls).toEqual([['0', { sequenceNumber: 0, element: 0 }, 1]]);
    expect(writes.flatMap(({ mock }) => mock.calls)).toEqual([]);
  });
});
