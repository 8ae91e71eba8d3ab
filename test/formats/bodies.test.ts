import { gzipSync } from 'node:zlib';
import { cosmos, count, eventHub, stream } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { describe, expect, it } from 'vitest';
import { Reading } from './support.js';

const reading = (device = 'd1') => ({ time: '2024-03-05T12:00:10Z', device, temp: 20 });
const readings = (options = {}) => stream(eventHub('telemetry', { schema: Reading, ...options }));

function countPerDevice(options = {}) {
  const counts = readings(options).groupBy('device').aggregate({ n: count() });
  return testQuery(counts.writeTo(cosmos('counts'), { name: 'counts', mode: 'update' }));
}

describe('bodies in a query', () => {
  it('count around text that is not JSON and an empty body, also after a replay', async () => {
    const test = countPerDevice();
    await test.send([reading(), 'hello', '', reading()]);
    await test.restart();
    expect(test.rows()).toEqual([{ device: 'd1', n: 2 }]);
    expect(await test.deadLetters()).toMatchObject([
      { sequenceNumber: 1, message: expect.stringMatching(/"hello" is not JSON/) },
      { sequenceNumber: 2, message: expect.stringMatching(/empty/) },
    ]);
  });

  it('count gzipped or not, and truncated gzip is kept byte for byte', async () => {
    const test = countPerDevice();
    const zipped = gzipSync(JSON.stringify(reading()));
    const truncated = zipped.subarray(0, -3);
    await test.send([zipped, reading(), truncated]);
    expect(test.rows()).toEqual([{ device: 'd1', n: 2 }]);
    expect((await test.deadLetters()).map(({ body }) => Buffer.from(body))).toEqual([truncated]);
  });

  it('count each element of an array once when it comes twice, and nothing for an empty one', async () => {
    const test = countPerDevice();
    await test.send([[reading(), reading('d2'), reading()], []]);
    await test.restart();
    expect(test.rows()).toEqual([
      { device: 'd1', n: 2 },
      { device: 'd2', n: 1 },
    ]);
    expect(await test.deadLetters()).toEqual([]);
  });

  it("give each element its event's metadata", async () => {
    const rows = readings().map(({ device }, event) => ({
      device,
      at: event.sequenceNumber,
      site: event.properties.site,
    }));
    const test = testQuery(rows.writeTo(cosmos('rows'), { name: 'rows' }));
    await test.send([[], [reading(), reading('d2')]], { properties: { site: 'north' } });
    expect(test.rows()).toEqual([
      { device: 'd1', at: 1, site: 'north' },
      { device: 'd2', at: 1, site: 'north' },
    ]);
  });

  it('lose only the bad element of an array', async () => {
    const test = countPerDevice();
    await test.send([[reading(), { ...reading(), temp: '' }, reading()]]);
    expect(test.rows()).toEqual([{ device: 'd1', n: 2 }]);
    expect(await test.deadLetters()).toMatchObject([{ element: 1, message: expect.stringMatching(/^temp: is empty/) }]);
  });

  it('become dead letters past a limit, and the partition moves on', async () => {
    const test = countPerDevice({ maxBytes: 10_000 });
    await test.send([gzipSync(Buffer.alloc(1_000_000, ' ')), `${'{"a":'.repeat(65)}1${'}'.repeat(65)}`, reading()]);
    expect(test.rows()).toEqual([{ device: 'd1', n: 1 }]);
    expect((await test.deadLetters()).map(({ message }) => message)).toEqual([
      expect.stringMatching(/larger than the limit/),
      expect.stringMatching(/nested/),
    ]);
  });

  it('are read as CSV or by a decoder when the source says so', async () => {
    const csv = countPerDevice({ format: 'csv', columns: ['time', 'device', 'temp'] });
    await csv.send(['1469501107;d1;20,5\n1469501108;d1;21']);
    const decoded = countPerDevice({ format: (bytes) => [...bytes].map((id) => reading(`d${id}`)) });
    await decoded.send([Uint8Array.of(1, 1)]);
    for (const test of [csv, decoded]) expect(test.rows()).toEqual([{ device: 'd1', n: 2 }]);
  });
});

it('keeps a body from a decoder that changes its bytes, since queries that share a trigger read the same ones', () => {
  const { reader } = eventHub('telemetry', { schema: Reading, format: (bytes) => [...bytes.reverse()] });
  for (const body of [Buffer.of(1, 2), Uint8Array.of(1, 2)]) {
    expect(reader.split(body)).toEqual([2, 1]);
    expect([...body]).toEqual([1, 2]);
  }
});
