import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hubConnectionString } from '../../cli/stack/connections.js';
import { Engines } from '../../shared/host/engines.js';
import { settingProblems } from '../../shared/host/settings.js';
import { count, eventHubSink, stream, iotHub } from '../../shared/index.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { reading, readings, schema, times } from '../engine/rig.js';
import { createRig } from '../status/rig.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { batch, put, remove } from './batches.js';
import { localHubs } from './hub-rig.js';

const newHub = localHubs();
const sink = eventHubSink('out');
const rows = (length, rest = {}) => times(length, (n) => put(`r${n}`, { n, ...rest }));
const distinct = (items, field) => new Set(items.map((item) => item[field])).size;
const HUGE = 'x'.repeat(2 ** 20);

describe('an event', () => {
  test('has the row, its identity and its version in the body, and a repeat is the same', async () => {
    const hub = newHub();
    for (const writer of [hub.open(sink), hub.open(sink)]) await writer.write(batch(7, [put(':"d1"', { n: 1 })]));
    const [first, second] = await hub.events();
    expect(first.body).toEqual({
      n: 1,
      _eventId: 'temps-9c7437d2773afd3ad70c44ad5aab408c-aaaaaaaa-g000001-0000000000007',
      _rowId: 'temps-9c7437d2773afd3ad70c44ad5aab408c',
      _version: 'g000001-0000000000007',
      _stateId: 'aaaaaaaa',
      _removed: false,
    });
    expect(first).toMatchObject({ messageId: first.body._eventId, contentType: 'application/json' });
    expect([second.body, second.partitionId]).toEqual([first.body, first.partitionId]);
  });

  test.each(['update', 'complete'])('in %s mode has a new id for each version, and versions sort', async (mode) => {
    const hub = newHub();
    const writer = hub.open(sink);
    await writer.write(batch(9, [put('a', { n: 1 })], { mode }));
    await writer.write(batch(10, [put('a', { n: 2 })], { mode }));
    await writer.write(batch(2 ** 40, [remove('a', { n: 2 })], { mode }));
    await writer.write(batch(1, [put('a', { n: 1 })], { mode, generation: 2 }));
    await writer.write(batch(1, [put('a', { n: 3 })], { mode, generation: 10 }));
    await writer.write(batch(9, [put('a', { n: 1 })], { mode, stateId: 'bbbbbbbb' }));
    const bodies = await hub.bodies();
    expect([distinct(bodies, '_eventId'), distinct(bodies, '_rowId')]).toEqual([6, 1]);
    expect(bodies.map(({ _removed }) => _removed)).toEqual([false, false, true, false, false, false]);
    const versions = bodies.slice(0, 5).map(({ _version }) => _version);
    expect(versions.toSorted()).toEqual(versions);
  });

  test('in append mode keeps its id through a replay or a wipe, and equal rows have ids of their own', async () => {
    const hub = newHub();
    const writer = hub.open(sink);
    const changes = [put('a', { n: 1 }), put('b', { n: 1 })];
    for (const id of [{}, { generation: 2, shard: 3 }, { stateId: 'bbbbbbbb' }, { query: 'other' }]) {
      await writer.write(batch(1, changes, { mode: 'append', ...id }));
    }
    const bodies = await hub.bodies();
    expect([bodies.length, distinct(bodies, '_eventId')]).toEqual([8, 4]);
  });

  test("keeps a row's own fields of the same names under _fields", async () => {
    const hub = newHub();
    await hub.open(sink).write(batch(1, [put('a', { n: 1, _eventId: 'theirs', _removed: true, _fields: 2 })]));
    const [body] = await hub.bodies();
    expect(body).toMatchObject({ n: 1, _removed: false, _fields: { _eventId: 'theirs', _removed: true, _fields: 2 } });
    expect(body._eventId).toMatch(/^temps-/);
  });
});

describe('partitions', () => {
  test('a thousand keys take one request for each partition, and keep their order and their place', async () => {
    const hub = newHub();
    const changes = times(2000, (n) => put(`r${n}`, { n, device: n % 1000 || null }));
    await hub.open(eventHubSink('out', { partitionKey: 'device' })).write(batch(1, changes));
    expect(hub.requests).toHaveBeenCalledTimes(4);
    const events = await hub.events();
    expect(new Set(events.map(({ body, partitionId }) => `${body.device} ${partitionId}`)).size).toBe(1000);
    for (const id of '0123') {
      const order = events.filter(({ partitionId }) => partitionId === id).map(({ body }) => body.n);
      expect(order).toEqual(order.toSorted((a, b) => a - b));
    }
  });
});

describe('size', () => {
  test('rows that fill several requests all arrive', async () => {
    const hub = newHub('out', 1);
    expect(await hub.open(sink).write(batch(1, rows(5, { text: 'é'.repeat(200_000) })))).toEqual([]);
    expect((await hub.bodies()).map(({ n }) => n)).toEqual([0, 1, 2, 3, 4]);
    expect(hub.requests).toHaveBeenCalledTimes(3);
  });

  test.each([
    ['append', [1, 3]],
    ['update', [1, 'removed', 3]],
  ])('in %s mode a row that is too large is refused, and the others go', async (mode, expected) => {
    const hub = newHub('out', 1);
    const changes = [put('a', { n: 1 }), put('b', { n: 2, HUGE }), put('c', { n: 3 })];
    const refusals = await hub.open(sink).write(batch(1, changes, { mode }));
    expect(refusals).toEqual([{ id: 'b', reason: expect.stringContaining('more than the hub takes') }]);
    expect((await hub.bodies()).map(({ n, _removed }) => (_removed ? 'removed' : n))).toEqual(expected);
  });

  test('a removal that is too large goes without its values', async () => {
    const hub = newHub();
    expect(await hub.open(sink).write(batch(1, [remove('a', { HUGE })]))).toEqual([]);
    expect(await hub.bodies()).toMatchObject([{ _removed: true }]);
  });

  test('a hub that takes less than its link says still gets every row that it can take', async () => {
    const hub = newHub('out', 1);
    hub.refuse((events) => events.reduce((sum, { bare }) => sum + bare.length, 0) > 5000 && 'tooLarge');
    const changes = rows(50).with(20, put('big', { text: 'x'.repeat(6000) }));
    expect(await hub.open(sink).write(batch(1, changes, { mode: 'append' }))).toMatchObject([{ id: 'big' }]);
    expect(hub.size()).toBe(49);
  });
});

describe('trouble', () => {
  test('a busy hub that takes only small requests gets each row once', async () => {
    const hub = newHub();
    hub.refuse((events) => events.length > 10 && 'busy');
    const listener = { throttled: vi.fn(async () => undefined) };
    await hub.open(sink).write(batch(1, rows(1000)), listener);
    const bodies = await hub.bodies();
    expect([bodies.length, distinct(bodies, 'n')]).toEqual([1000, 1000]);
    expect(listener.throttled).toHaveBeenCalled();
  });

  test.each(['reset', 'silence', 'drop the answer'])('a broken connection (%s) is replaced', async (fate) => {
    const hub = newHub('out', 1);
    const fates = [];
    const proxy = await tcpProxy(hub.port, (sent) => (sent.includes('_rowId') && fates.pop()) || 'pass');
    const { hubFirstTryMs } = BUDGETS;
    onTestFinished(() => (Object.assign(BUDGETS, { hubFirstTryMs }), proxy.close()));
    const writer = hub.open(sink, { EventHubConnection: hubConnectionString(proxy.port) });
    await writer.write(batch(1, rows(1)));
    fates.push(fate);
    BUDGETS.hubFirstTryMs = 1000;
    await writer.write(batch(2, rows(3)));
    const bodies = await hub.bodies();
    expect(fates).toEqual([]);
    expect([bodies.length, distinct(bodies, '_eventId')]).toEqual([fate === 'drop the answer' ? 7 : 4, 4]);
  });

  test('a missing hub fails the write by name, until it is made', async () => {
    const writer = newHub().open(eventHubSink('absent'));
    await expect(writer.write(batch(1, rows(1)))).rejects.toThrow(/Event hub "absent".*could not be found/);
    const hub = newHub('absent');
    await writer.write(batch(1, rows(1)));
    expect(hub.size()).toBe(1);
  });
});

describe('in a query', () => {
  function start(hub, query) {
    const rig = createRig(query);
    const writer = hub.open(sink);
    rig.sink.write = (...args) => writer.write(...args);
    return rig;
  }

  test('throttling shows in the status, and each try gets further than the last', async () => {
    const hub = newHub();
    const rig = start(hub, readings().writeTo(sink, { name: 'q' }));
    let allowance = 0;
    hub.refuse((events) => (events.length > allowance ? 'busy' : void (allowance -= events.length)));
    await expect(rig.send(times(1500, (n) => reading('12:00:30', 'd1', n)))).rejects.toThrow('ServerBusy');
    await rig.tick();
    expect((await rig.status()).diagnosis[0].message).toMatch(/^eventHubSink\(out\) has been throttling/);
    expect(await rig.codes()).not.toContain('sink-failing');

    for (let pending = 1500; pending > 0;) {
      allowance = 400;
      rig.pass(30);
      const { pendingRows } = (await rig.tick()).status.progress;
      expect(pendingRows).toBeLessThan(pending);
      pending = pendingRows;
    }
    const bodies = await hub.bodies();
    expect([distinct(bodies, '_eventId'), distinct(bodies, 'value')]).toEqual([1500, 1500]);
    expect(await rig.codes()).not.toContain('sink-throttled');
  });

  test('a row that is too large is one dead letter', async () => {
    const hub = newHub();
    const padded = readings().map((row) => ({ ...row, text: row.device === 'big' ? HUGE : '' }));
    const rig = start(hub, padded.writeTo(sink, { name: 'q' }));
    await rig.send([reading(), reading('12:00:30', 'big'), reading()]);
    expect(hub.size()).toBe(2);
    expect((await rig.engine().deadLetters(10)).letters).toHaveLength(1);
  });

  test.each(['update', 'complete'])(
    'in %s mode only changes are sent, and removals with their values',
    async (mode) => {
      const hub = newHub('out', 1);
      const totals = readings().groupBy('device').aggregate({ n: count() });
      const rig = start(hub, totals.filter(({ n }) => n < 2).writeTo(sink, { name: 'q', mode }));
      await rig.send([reading('12:00:30', 'a'), reading('12:00:30', 'b')]);
      await rig.send([reading('12:00:30', 'a')]);
      const seen = (await hub.bodies()).map(({ device, n, _removed }) => `${device} ${n} ${_removed}`);
      expect(seen).toEqual(['a 1 false', 'b 1 false', 'a 1 true']);
    },
  );
});

describe('what cannot work is refused', () => {
  test.each([
    [() => eventHubSink('no/such'), "the hub's name"],
    [() => eventHubSink('out', { partitionkey: 'a' }), 'no option "partitionkey"'],
    [() => eventHubSink('out', { partitionKey: (row) => row.a }), 'Name a field'],
    [() => eventHubSink('out', { connection: 'Endpoint=x;SharedAccessKey=y' }), 'name of a setting'],
    [() => readings().writeTo(eventHubSink('Readings'), { name: 'q' }), 'which it also reads'],
  ])('when it is defined, case %#', (define, message) => expect(define).toThrow(message));

  test('a hub of the same name is allowed elsewhere, unless the settings lead to the same namespace', () => {
    stream(iotHub('readings', { schema })).writeTo(eventHubSink('readings'), { name: 'q' });
    const query = readings().writeTo(eventHubSink('readings', { connection: 'Other' }), { name: 'q' });
    const open = (host) =>
      new Engines({
        settings: {
          AzureWebJobsStorage: 'UseDevelopmentStorage=true',
          EventHubConnection: 'Endpoint=sb://One.invalid/',
          Other__fullyQualifiedNamespace: host,
        },
      }).of(query);
    expect(() => open('two.invalid')).not.toThrow();
    expect(() => open('one.invalid')).toThrow(/one namespace.*"readings", which it also reads/);
  });

  test('a missing setting, or one for another hub, is named at start-up', () => {
    const problems = (settings) => settingProblems(sink.resources, { settings });
    expect(problems({})).toEqual([expect.stringContaining('EventHubConnection is missing')]);
    expect(problems({ EventHubConnection: 'Endpoint=x;EntityPath=in' })).toEqual([
      expect.stringContaining('for the hub "in", but a query writes to "out"'),
    ]);
    expect(problems({ EventHubConnection: 'Endpoint=x;EntityPath=OUT' })).toEqual([]);
  });
});
