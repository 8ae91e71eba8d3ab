import { readFileSync } from 'node:fs';
import { transform } from 'sucrase';
import { expect, test } from 'vitest';
import * as zod from 'zod';
import * as tidemark from '../../shared/index.js';
import { testQuery } from '../../shared/testing/index.js';
import { createRig } from '../status/rig.js';
import { localHubs } from './hub-rig.js';

const newHub = localHubs();

/** The queries of the manual's section, exactly as it prints them. */
function examples() {
  const page = readFileSync(new URL('../../docs/sinks.md', import.meta.url), 'utf8');
  const section = page.split(/^## /m).find((text) => text.startsWith('Event Hubs'));
  const modules = { zod, tidemark: { ...tidemark, register() {} } };
  const exported = {};
  for (const [, text] of section.matchAll(/^```ts\n(.*?)^```/gms)) {
    const { code } = transform(text, { transforms: ['typescript', 'imports'] });
    const exports = {};
    new Function('require', 'exports', code)((name) => modules[name], exports);
    Object.assign(exported, exports);
  }
  return exported;
}

const { writer, reader, mirror } = examples();
const clicks = (...texts) =>
  texts.map((text) => text.split(' ')).map(([time, page]) => ({ time: `2024-01-01T${time}:00Z`, page }));
const table = (run) => run.rows().map((row) => `${row.windowStart.slice(11, 16)} ${row.page} ${row.clicks}`);

function start(query) {
  const hub = newHub('hourly-clicks');
  const sink = hub.open(query.plan.sink);
  const rig = createRig(query);
  const fault = { losesAnswer: false };
  rig.sink.write = async (...args) => {
    const refusals = await sink.write(...args);
    if (fault.losesAnswer) throw new Error('The instance died.');
    return refusals;
  };
  const read = new Map();
  return {
    hub,
    rig,
    fault,
    /** Gives each of these readers the events that are new in the hub. */
    async forward(...runs) {
      for (const { body, partitionId, sequenceNumber } of await hub.events()) {
        if (sequenceNumber <= (read.get(partitionId) ?? -1)) continue;
        read.set(partitionId, sequenceNumber);
        for (const run of runs) await run.send([body], { partition: Number(partitionId) });
      }
    },
    async replay() {
      await rig.engine().reset('earliest');
      for (let ticks = 0; ticks < 3; ticks++) await (rig.pass(30), rig.tick());
    },
  };
}

test('a repeated delivery and a replay count once, and the reader of versions takes the correction', async () => {
  const { hub, rig, fault, forward, replay } = start(writer);
  const [days, hours] = [reader, mirror].map((query) => testQuery(query, { partitions: 4 }));
  fault.losesAnswer = true;
  await expect(rig.send(clicks('09:10 a', '09:20 a', '09:30 b', '10:10 a', '11:05 a'))).rejects.toThrow('died');
  fault.losesAnswer = false;
  await rig.tick();
  expect(hub.size()).toBe(6);
  await forward(days, hours);
  expect(table(days).sort()).toEqual(['00:00 a 3', '00:00 b 1']);
  expect(table(hours).sort()).toEqual(['09:00 a 2', '09:00 b 1', '10:00 a 1']);

  await rig.send(clicks('09:40 b'));
  await replay();
  expect(hub.size()).toBe(9);
  await forward(days, hours);
  expect(table(days).sort()).toEqual(['00:00 a 3', '00:00 b 1']);
  expect(table(hours).sort()).toEqual(['09:00 a 2', '09:00 b 2', '10:00 a 1']);
  expect([await days.deadLetters(), await hours.deadLetters()]).toEqual([[], []]);
});

test("a repeat that comes after the reader's watermark is not counted either", async () => {
  const { hub, rig, forward, replay } = start(writer);
  const days = testQuery(reader, { partitions: 4 });
  for (const click of clicks('01:10 a', '02:10 a', '09:10 a', '10:10 a', '11:10 a')) {
    await rig.send([click]);
    await forward(days);
  }
  await replay();
  expect(hub.size()).toBe(8);
  await forward(days);
  expect(table(days)).toEqual(['00:00 a 4']);
  expect((await days.deadLetters()).map(({ reason }) => reason)).toEqual(['late', 'late']);
});

test('after a replay that merges sessions, the reader of versions has the new rows and no others', async () => {
  const { stream, eventHub, eventHubSink, session, count, timestamp } = tidemark;
  const sessions = stream(eventHub('clicks', { schema: zod.object({ time: timestamp(), page: zod.string() }) }))
    .withWatermark('time', '1 minute')
    .groupBy('page')
    .window(session('10 minutes'))
    .aggregate({ clicks: count() })
    .writeTo(eventHubSink('hourly-clicks'), { name: 'visits', mode: 'append' });
  const { rig, forward, replay } = start(sessions);
  const hours = testQuery(mirror, { partitions: 4 });
  await rig.send(clicks('09:00 a', '09:15 a', '09:00 b', '11:00 c'));
  await forward(hours);
  expect(table(hours).sort()).toEqual(['09:00 a 1', '09:00 b 1', '09:15 a 1']);

  await rig.send(clicks('09:08 a'));
  await replay();
  await forward(hours);
  expect(table(hours).sort()).toEqual(['09:00 a 3', '09:00 b 1']);
});
