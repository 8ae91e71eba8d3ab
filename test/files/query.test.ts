import { blobFiles, count, memorySink, numeric, stream, sum, timestamp, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { Engine } from '../../shared/engine/engine.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import { Life } from '../../shared/testing/life.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryFolder } from './memory-folder.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';

const NOW = Date.parse('2024-03-06T00:00:00Z');
const schema = z.object({ time: timestamp(), n: numeric() });
const query = stream(blobFiles('input/', { schema, format: 'json' }))
  .withWatermark('time', '1 minute')
  .window(tumbling('1 hour'))
  .aggregate({ rows: count(), total: sum('n') })
  .writeTo(memorySink(), { name: 'hourly', mode: 'append' });

const rowsAt = (hour, rows = 1) => `{"time":"2024-03-05T${hour}:30:00Z","n":2}\n`.repeat(rows);

function world({ plan, name } = query) {
  const [folder, store, sink] = [new MemoryFolder(512), new MemoryStore(), memorySink()];
  const shared = { environment: { settings: {} }, clock: new ManualClock(NOW), random: seededRandom(1) };
  return {
    write: (name, text) => folder.write(name, text, NOW),
    rows: () => sink.rows().map(({ windowStart, rows, total }) => [windowStart.slice(11, 13), rows, total]),
    start(life = new Life()) {
      const ports = { ...shared, store: life.guard(store, ['commit', 'put', 'delete']) };
      const options = { label: 'files', folder, reader: plan.source.reader, batchBytes: 1000 };
      const source = new FileLog({ ...ports, query: name }, options);
      return new Engine(plan, { ...ports, source, sink: life.guard(sink.open(shared.environment), ['write']) });
    },
  };
}

describe('a query over files', () => {
  it('finds nothing late among files that it found together, whatever their order', async () => {
    const { write, rows, start } = world();
    write('a.json', rowsAt(15, 100));
    write('b.json', rowsAt(12, 100));
    const engine = start();
    await engine.tick();
    expect(rows()).toEqual([['12', 100, 200]]);

    write('0.json', rowsAt(12) + rowsAt(17));
    await engine.tick();
    expect(rows()).toEqual([
      ['12', 100, 200],
      ['15', 100, 200],
    ]);
    expect((await engine.deadLetters(10)).letters).toMatchObject([{ reason: 'late', file: '0.json', line: 1 }]);
  });

  it('keeps a row as it was in the file, though a step changes what the schema passed on', async () => {
    const doubling = stream(blobFiles('input/', { schema: z.object({ inner: z.any() }) }))
      .map((row) => {
        row.inner.n *= 2;
        throw new Error('after the change');
      })
      .writeTo(memorySink(), { name: 'doubling', mode: 'append' });
    const { write, start } = world(doubling);
    write('a.json', '{"inner":{"n":1}}\n');
    await start().tick();
    const { letters } = await start().deadLetters(10);
    expect(letters.map(({ body }) => Buffer.from(body).toString())).toEqual(['{"inner":{"n":1}}']);
  });

  it('counts each row once after a crash at any write, with two timers taking over', async () => {
    for (let writes = 0, hasCrashed = true; hasCrashed; writes++) {
      const { write, rows, start } = world();
      write('a.json', `${rowsAt(14)}${rowsAt(12, 50)}oops\n${rowsAt(12, 50)}`);
      write('b.json', rowsAt(12, 20));
      const life = new Life();
      life.endAfter(writes);
      await start(life)
        .tick()
        .catch((error) => expect(life.isOver, error.message).toBe(true));
      hasCrashed = life.isOver;

      await Promise.all([start().tick(), start().tick()]);
      expect(rows(), `after ${writes} writes`).toEqual([['12', 120, 240]]);
      const { letters } = await start().deadLetters(10);
      expect(letters.map(({ file, line, body }) => [file, line, Buffer.from(body).toString()])).toEqual([
        ['a.json', 52, 'oops'],
      ]);
    }
  });
});
