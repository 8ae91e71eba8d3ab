import { describe, expect, it } from 'vitest';
import { eventsOf, FileRig, MINUTE, T0 } from './rig.js';

describe('a file log is receiving', () => {
  async function rigWith(...names) {
    const rig = new FileRig();
    const log = rig.open({ settleMs: 10 * MINUTE });
    for (const name of names) rig.write(name);
    const after = async (ms) => ((rig.clock.nowMs += ms), await log.extent('0'), log.isReceiving('0'));
    return { rig, after };
  }

  it('while a new file settles', async () => {
    const { after } = await rigWith('a');
    expect([await after(0), await after(9 * MINUTE), await after(MINUTE)]).toEqual([true, true, false]);
  });

  it('not for hidden or empty files', async () => {
    const { rig, after } = await rigWith('_SUCCESS', 'a.tmp');
    rig.folder.write('placeholder', '', T0);
    expect(await after(0)).toBe(false);
  });

  it('not for a file that grows after it was taken, whose new rows never count', async () => {
    const { rig, after } = await rigWith('a');
    await after(10 * MINUTE);
    rig.write('a', 22);
    expect(await after(0)).toBe(false);
  });
});

describe('the edge of a file log', () => {
  async function fourFiles() {
    const rig = new FileRig();
    for (const n of [0, 1, 2, 3]) rig.folder.write(`${n}`, '{"n":1}', T0 + n);
    await rig.open().extent('0');
    return rig;
  }

  it('comes with an end that takes in what another call added during the listing', async () => {
    const rig = await fourFiles();
    const log = rig.open();
    rig.write('new');
    const list = rig.folder.list.bind(rig.folder);
    rig.folder.list = async function* () {
      rig.folder.list = list;
      await log.extent('0');
      yield* list();
    };
    expect(await log.extent('0')).toEqual({ first: 0, end: 5 });
  });

  it('takes no file for gone that another call added after the listing', async () => {
    const rig = await fourFiles();
    const log = rig.open();
    const list = rig.folder.list.bind(rig.folder);
    rig.folder.list = async function* () {
      rig.folder.list = list;
      yield* list();
      rig.write('new');
      await log.extent('0');
    };
    expect(await log.edge('0')).toEqual({ first: 0, wholeFrom: 0, leastWholeFrom: 0 });
  });

  it('is its start while every file is there, and costs no write', async () => {
    const rig = await fourFiles();
    const before = structuredClone(rig.store.spaces);
    expect(await rig.open().edge('0')).toEqual({ first: 0, wholeFrom: 0, leastWholeFrom: 0 });
    expect(structuredClone(rig.store.spaces)).toEqual(before);
  });

  it.each([
    ['deleted', (rig, name) => rig.folder.delete(name)],
    ['overwritten', (rig, name) => rig.write(name, 2)],
    ['archived', (rig, name) => rig.folder.archive(name)],
  ])('lies past the last file that was %s, whose part is cut short', async (_, remove) => {
    const rig = await fourFiles();
    for (const name of ['0', '2']) remove(rig, name);
    expect(await rig.open().edge('0')).toEqual({ first: 1, wholeFrom: 3, leastWholeFrom: 0, goneByMs: T0 + 2 });
    const events = await eventsOf(rig.open());
    expect(events.filter(({ part }) => part.isCutShort).map((event) => event.sequenceNumber)).toEqual([0, 2]);
  });

  it('does not move for a content that never counted', async () => {
    const rig = await fourFiles();
    rig.write('0', 2);
    await rig.open().extent('0');
    rig.folder.delete('0');
    expect(await rig.open().edge('0')).toEqual({ first: 1, wholeFrom: 1, leastWholeFrom: 0, goneByMs: T0 });
  });

  it('is its end when every file is gone', async () => {
    const rig = await fourFiles();
    for (const name of '0123') rig.folder.delete(name);
    expect(await rig.open().edge('0')).toEqual({ first: 4, wholeFrom: 4, leastWholeFrom: 0, goneByMs: T0 + 3 });
  });
});
