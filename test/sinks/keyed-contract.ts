import { expect, test } from 'vitest';
import { StateWipedError } from '../../shared/ports/errors.js';
import type { SinkWriter } from '../../shared/ports/sink.js';
import { batch, put, remove } from './batches.js';

export interface Subject {
  /** Another instance's writer for the same table. */
  open(): SinkWriter;
  /** The current rows, as someone who reads the table sees them. */
  rows(): Promise<{ device: string; count: number }[]>;
}

export const count = (device: string, count: number) => put(device, { device, count });

/** What every sink that keeps a table promises. `create` gives an empty one. */
export function keyedContract(create: () => Subject | Promise<Subject>): void {
  async function start() {
    const { open, rows } = await create();
    const table = async () => (await rows()).map(({ device, count }) => `${device}=${count}`).sort();
    return { a: open(), b: open(), table };
  }

  test('a later batch replaces a row, and a repeat changes nothing', async () => {
    const { a, b, table } = await start();
    const second = batch(2, [count('d1', 2)]);
    await a.write(batch(1, [count('d1', 1), count('d2', 1)]));
    for (const writer of [a, a, b]) expect(await writer.write(second)).toEqual([]);
    expect(await table()).toEqual(['d1=2', 'd2=1']);
  });

  test('a stale writer replaces no newer row, and still writes its other rows', async () => {
    const { a, b, table } = await start();
    await a.write(batch(8, [count('d1', 5)]));
    await b.write(batch(10, [count('d1', 15)]));
    await a.write(batch(9, [count('d1', 10), count('d2', 1)]));
    expect(await table()).toEqual(['d1=15', 'd2=1']);
  });

  test('a batch that comes in parts is written whole, however each delivery cuts it', async () => {
    const { a, b, table } = await start();
    const changes = [count('d1', 1), count('d2', 1), count('d3', 1), count('d4', 1)];
    const part = (from, to) => ({ ...batch(1, changes.slice(from, to)), part: { from } });
    await a.write(part(0, 1));
    await a.write(batch(2, [count('d2', 2)]));
    await b.write(part(0, 3));
    expect(await table()).toEqual(['d1=1', 'd2=2', 'd3=1']);
    await a.write(batch(1, changes));
    expect(await table()).toEqual(['d1=1', 'd2=2', 'd3=1', 'd4=1']);
  });

  test('racing writers leave the newest row', async () => {
    const { a, b, table } = await start();
    await Promise.all([3, 6, 1, 5, 2, 4].map((n) => (n % 2 ? a : b).write(batch(n, [count('d1', n)]))));
    expect(await table()).toEqual(['d1=6']);
  });

  test("two shards' batch 7 are both there", async () => {
    const { a, table } = await start();
    await a.write(batch(7, [count('d1', 1)], { shard: 0 }));
    await a.write(batch(7, [count('d2', 2)], { shard: 1 }));
    expect(await table()).toEqual(['d1=1', 'd2=2']);
  });

  test('a removed row stays removed until a later batch writes it', async () => {
    const { a, b, table } = await start();
    await a.write(batch(1, [count('d1', 1)]));
    await a.write(batch(3, [remove('d1', { device: 'd1', count: 1 }), remove('d2', { device: 'd2' })]));
    await b.write(batch(2, [count('d1', 2), count('d2', 2)]));
    expect(await table()).toEqual([]);
    await b.write(batch(5, [count('d1', 5)]));
    await a.write(batch(4, [remove('d1', { device: 'd1' })]));
    expect(await table()).toEqual(['d1=5']);
  });

  test('a new generation wins over any batch of an old one', async () => {
    const { a, table } = await start();
    await a.write(batch(50, [count('d1', 50)]));
    await a.write(batch(1, [count('d1', 1)], { generation: 2 }));
    await a.write(batch(51, [count('d1', 51)]));
    expect(await table()).toEqual(['d1=1']);
  });

  test('wiped state stops the query until it is reset', async () => {
    const { a, b, table } = await start();
    await a.write(batch(5, [count('d1', 5)], { generation: 2 }));
    for (const generation of [1, 2]) {
      const write = b.write(batch(9, [count('d1', 9)], { stateId: 'bbbbbbbb', generation }));
      await expect(write).rejects.toBeInstanceOf(StateWipedError);
      await expect(write).rejects.toMatchObject({ sinkGeneration: 2 });
    }
    expect(await table()).toEqual(['d1=5']);
    await b.write(batch(1, [count('d1', 1)], { stateId: 'bbbbbbbb', generation: 3 }));
    expect(await table()).toEqual(['d1=1']);
  });

  test('keys that look alike, and the same key in two queries, keep a row each', async () => {
    const { a, table } = await start();
    const keys = ['a/b', 'a_b', 'a%2Fb', 'a#b?', 'a\\b', 'A/B', "a'b", '', 'k'.repeat(2000)];
    await a.write(batch(1, keys.map(count)));
    await a.write(batch(1, [count('a_b', 99)], { query: 'other', stateId: 'cccccccc' }));
    expect(await table()).toEqual([...keys.map((key, index) => `${key}=${index}`), 'a_b=99'].sort());
  });

  test('a batch of more rows than one request holds is written whole', async () => {
    const { a, b, table } = await start();
    const devices = Array.from({ length: 1100 }, (_, index) => `d${index}`);
    for (const [number, writer] of [a, b].entries()) {
      const changes = devices.map((device) => count(device, number));
      await writer.write(batch(number + 1, changes));
    }
    expect(await table()).toEqual(devices.map((device) => `${device}=1`).sort());
  });
}
