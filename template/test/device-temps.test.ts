import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testQuery } from 'tidemark/testing';
import { deviceTemps } from '../functions/device-temps.js';

test("averages a device's readings over five minutes, and sets a bad one aside", async () => {
  const run = testQuery(deviceTemps, { now: '2024-06-01T12:00:10Z' });
  await run.send([
    { time: '2024-06-01T12:00:01Z', device: 'd1', temp: '95' },
    { time: '2024-06-01T12:00:03Z', device: 'd1', temp: '98' },
    { time: '2024-06-01T12:00:04Z', device: 'd1', temp: 'warm' },
  ]);

  assert.deepEqual(run.rows(), [
    {
      windowStart: '2024-06-01T12:00:00.000Z',
      windowEnd: '2024-06-01T12:05:00.000Z',
      device: 'd1',
      readings: 2,
      mean: 96.5,
    },
  ]);
  assert.equal((await run.deadLetters()).length, 1);
});
