import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { openBlobContainer } from '../../shared/azure/clients.js';
import { numeric } from '../../shared/formats/numeric.js';
import { createReader } from '../../shared/formats/reader.js';
import { blobFiles } from '../../shared/sources/blob-files.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import { MemoryFolder } from './memory-folder.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { startStack } from '../support/stack.js';

const schema = z.object({ n: numeric() });
const reader = createReader({ schema });
const START = { sequenceNumber: 0, element: 0 };
const LARGE = 5000;

let stack;
beforeAll(async () => {
  stack = await startStack('storage');
}, 60_000);
afterAll(() => stack.stop());

function contextOf(store, now = Date.now) {
  const clock = { now, sleep: async () => undefined };
  return { query: 'q', environment: { settings: stack.settings }, store, clock, random: Math.random };
}

function inMemory() {
  const folder = new MemoryFolder();
  const store = new MemoryStore();
  return {
    folder,
    store,
    write: (name, content) => folder.write(name, content, Date.now()),
    remove: (name) => folder.delete(name),
    open: (options = {}, now = Date.now) =>
      new FileLog(contextOf(store, now), { label: 'f', folder, reader, ...options }),
  };
}

async function inAzurite() {
  const name = randomUUID();
  const container = await openBlobContainer({ settings: stack.settings }, 'AzureWebJobsStorage', name);
  await container.create();
  const store = new MemoryStore();
  return {
    container,
    write: (file, content, options?) =>
      container.getBlockBlobClient(`in/${file}`).uploadData(Buffer.from(content), options),
    remove: (file) => container.deleteBlob(`in/${file}`),
    open: (now = Date.now) => blobFiles(`${name}/in`, { schema }).open(contextOf(store, now)),
  };
}

/** Each element as its number or the reason for its rejection. */
function valuesOf(events) {
  return events
    .flatMap(({ part }) => part.elements)
    .map((element) => {
      try {
        return reader.parse(element).n;
      } catch (error) {
        return error.message;
      }
    });
}

async function readAll(log, from = START, end?) {
  const events = [];
  for await (const batch of log.read('0', from, end ?? (await log.extent('0')).end)) events.push(...batch);
  return events;
}

async function firstPart(log) {
  const { end } = await log.extent('0');
  for await (const events of log.read('0', START, end)) {
    return { events, next: { sequenceNumber: 0, element: events[0].part.elements.length } };
  }
}

const range = (count) => Array.from({ length: count }, (_, n) => n);
const largeFile = (pad = 'x') =>
  `n,pad\n${range(LARGE)
    .map((n) => `${n},${pad.repeat(1000)}\n`)
    .join('')}`;

describe.each([
  ['in memory', inMemory],
  ['in Blob storage', inAzurite],
])('files %s', { timeout: 60_000 }, (_where, create) => {
  it('each get one place, whatever their names, on every instance', async () => {
    const { write, open } = await create();
    await write('m.json', '{"n":1}');
    expect(await open().extent('0')).toEqual({ first: 0, end: 1 });
    await write("a/b c#?%2F&'é.csv.gz", gzipSync('n\n2\n3'));
    expect(valuesOf(await readAll(open()))).toEqual([1, 2, 3]);
    expect(valuesOf(await readAll(open(), { sequenceNumber: 1, element: 0 }))).toEqual([2, 3]);
    expect(await open().topology()).toEqual(await open().topology());
  });

  it('are added once when several instances list at once', async () => {
    const { write, open } = await create();
    for (const n of range(3)) await write(`${n}.json`, `{"n":${n}}`);
    const extents = await Promise.all(range(4).map(() => open().extent('0')));
    expect(extents.map(({ end }) => end)).toEqual([3, 3, 3, 3]);
    expect(valuesOf(await readAll(open()))).toEqual([0, 1, 2]);
  });

  it('hold the watermark until all that were found together are read', async () => {
    const { write, open } = await create();
    for (const name of ['a', 'b']) await write(name, '{"n":1}');
    await open().extent('0');
    await write('c', '[]');
    expect((await readAll(open())).map(({ part }) => part.holdsWatermark)).toEqual([true, false, false]);
  });

  it('come in parts when large, and go on midway in another instance', async () => {
    const { write, open } = await create();
    await write('large.csv', largeFile());
    const { events, next } = await firstPart(open());
    expect(events[0].part).toMatchObject({ endsFile: false, holdsWatermark: true });
    const rest = await readAll(open(), next);
    expect(rest[0].part.lines[0]).toBe(next.element + 2);
    expect(valuesOf([...events, ...rest])).toEqual(range(LARGE));
  });

  it('are not taken while empty, hidden or temporary', async () => {
    const { write, open } = await create();
    for (const name of ['_SUCCESS', '_temporary/0/a.json', 'x/.a.crc', 'a.json.tmp']) await write(name, '{"n":1}');
    for (const name of ['directory', 'uploading.json']) await write(name, '');
    expect(await readAll(open())).toEqual([]);
    await write('uploading.json', '{"n":2}');
    expect(valuesOf(await readAll(open()))).toEqual([2]);
  });

  it('count once when uploaded again, and report a new content once', async () => {
    const { write, open } = await create();
    await write('a.json', '{"n":1}');
    await open().extent('0');
    await write('a.json', '{"n":1}');
    expect(valuesOf(await readAll(open()))).toEqual([1]);
    await write('a.json', '{"n":2}');
    await open().extent('0');
    const after = await readAll(open(), { sequenceNumber: 1, element: 0 });
    expect(valuesOf(after)).toEqual([expect.stringMatching(/written again/)]);
  });

  it('never mix two contents when overwritten midway', async () => {
    const { write, open } = await create();
    await write('large.csv', largeFile());
    const { next } = await firstPart(open());
    await write('large.csv', largeFile('y'));
    const rest = await readAll(open(), next, 1);
    expect(rest[0].part).toMatchObject({ firstElement: next.element, endsFile: true });
    expect(valuesOf(rest)).toEqual([expect.stringMatching(/overwritten before it was read/)]);
  });

  it('do not block the next when deleted, truncated or undecodable', async () => {
    const { write, remove, open } = await create();
    await write('a.json', '{"n":1}');
    await write('b.json.gz', gzipSync('{"n":2}').subarray(0, 12));
    await write('c.xlsx', 'PK\x03\x04');
    await write('d.json', '{"n":4}');
    await open().extent('0');
    await remove('a.json');
    const reasons = [/deleted/, /cut short/, /Excel/].map((reason) => expect.stringMatching(reason));
    expect(valuesOf(await readAll(open()))).toEqual([...reasons, 4]);
  });
});

describe('Blob storage', { timeout: 60_000 }, () => {
  it('gives the stored bytes of a blob with a content encoding, and nothing from a folder with a longer name', async () => {
    const { container, write, open } = await inAzurite();
    await write('a.json', gzipSync('{"n":1}'), { blobHTTPHeaders: { blobContentEncoding: 'gzip' } });
    await container.getBlockBlobClient('in-old/a.json').uploadData(Buffer.from('{"n":2}'));
    expect(valuesOf(await readAll(open()))).toEqual([1]);
  });

  it('has an append blob read as it grows, until it is replaced', async () => {
    const { container, open } = await inAzurite();
    const blob = container.getAppendBlobClient('in/log.csv');
    await blob.create();
    await blob.appendBlock('n\n1', 3);
    expect(valuesOf(await readAll(open()))).toEqual([]);
    await blob.appendBlock('2\n', 2);
    expect(valuesOf(await readAll(open()))).toEqual([12]);
    await blob.appendBlock('3\n', 2);
    await blob.setMetadata({ seen: 'yes' });
    expect(valuesOf(await readAll(open(() => Date.now() + 11 * 60_000)))).toEqual([12, 3]);

    await blob.create();
    await blob.appendBlock('n\n45\n6\n7\n', 9);
    expect(valuesOf(await readAll(open())).at(-1)).toMatch(/written again/);
  });

  it('has a missing container taken for an outage, not for deleted files', async () => {
    const { container, write, open } = await inAzurite();
    await write('a.json', '{"n":1}');
    await open().extent('0');
    await container.delete();
    await expect(readAll(open(), START, 1)).rejects.toThrow(/Blob container ".*404/s);
    await expect(open().extent('0')).rejects.toThrow(/Blob container ".*404/s);
  });

  it.each(['', 'Input/a', 'ab', 'input/*.json', 'https://account/input'])('refuses the path %j', (path) => {
    expect(() => blobFiles(path, { schema })).toThrow(/a container and a folder/);
  });
});

describe('the file log', () => {
  it('goes on where it paused without reading the start of the file again', async () => {
    const { folder, write, open } = inMemory();
    write('large.csv', largeFile());
    let reads = 0;
    const log = open({ folder: { list: () => folder.list(), read: (file) => (reads++, folder.read(file)) } });
    const { events, next } = await firstPart(log);
    expect(valuesOf([...events, ...(await readAll(log, next))])).toEqual(range(LARGE));
    expect(reads).toBe(1);
  });

  it('throws for an outage in the middle of a file, and loses nothing', async () => {
    const { folder, write, open } = inMemory();
    write('large.csv.gz', gzipSync(largeFile(), { level: 0 }));
    let chunksLeft = 70;
    async function* read(file) {
      for await (const chunk of folder.read(file)) {
        if (chunksLeft-- === 0) throw new Error('connection reset');
        yield chunk;
      }
    }
    const log = open({ folder: { list: () => folder.list(), read } });
    const { events, next } = await firstPart(log);
    await expect(readAll(log, next)).rejects.toThrow('connection reset');
    expect(valuesOf([...events, ...(await readAll(log, next))])).toEqual(range(LARGE));
  });

  it('adds a file once when the reply to its commit is lost', async () => {
    const { store, write, open } = inMemory();
    const log = open();
    await log.topology();
    write('a.json', '{"n":1}');
    const commit = store.commit.bind(store);
    store.commit = async (...call) => void (await commit(...call));
    expect(valuesOf(await readAll(log))).toEqual([1]);
  });

  it('starts afresh, under another identity, when its catalogue is deleted', async () => {
    const { store, write, remove, open } = inMemory();
    const log = open();
    write('a.json', '{"n":1}');
    await log.extent('0');
    const { identity } = await log.topology();
    store.spaces.clear();
    remove('a.json');
    write('b.json', '{"n":2}');
    expect((await log.topology()).identity).not.toBe(identity);
    expect(valuesOf(await readAll(log))).toEqual([2]);
  });

  it('waits for a file to settle, and finds files by when they were written', async () => {
    const { folder, open } = inMemory();
    for (const n of [3, 1, 2]) folder.write(`${9 - n}.json`, `{"n":${n}}`, n * 1000);
    const log = open({ settleMs: 500 }, () => 3400);
    expect(valuesOf(await readAll(log))).toEqual([1, 2]);
    expect([await log.locate('0', 1500), await log.locate('0', 2500)]).toEqual([1, 2]);
  });

  it('reads a long history in a few calls', async () => {
    const { store, write, remove, open } = inMemory();
    const logs = [open(), open()];
    for (const n of range(600)) {
      write(`${n}.json`, `{"n":${n}}`);
      await logs[n % 2].extent('0');
      remove(`${n}.json`);
    }
    let rows = 0;
    const page = store.page.bind(store);
    store.page = (...call) => page(...call).then((result) => ((rows += result.rows.length), result));
    expect((await readAll(open())).map(({ part }) => part.file)).toEqual(range(600).map((n) => `${n}.json`));
    expect(rows).toBeLessThan(100);
  });
});
