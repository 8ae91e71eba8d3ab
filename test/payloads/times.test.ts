import { timestamp } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { adviceIn } from './support.js';

const read = (input, options?) => timestamp(options).parse(input).toISOString();
const reasonFor = (input, options?) => timestamp(options).safeParse(input).error?.issues[0].message;

describe('a number of another epoch or unit', () => {
  it.each([
    ['638528400010000000', '.NET ticks', '2024-06-01T12:00:01.000Z'],
    [6.3852840001e17, '.NET ticks', '2024-06-01T12:00:01.000Z'],
    ['133617168010000000', 'Windows file time', '2024-06-01T12:00:01.000Z'],
    ['17172432010000000', 'tenths of a microsecond', '2024-06-01T12:00:01.000Z'],
    ['13361716801000000', 'microseconds since 1601', '2024-06-01T12:00:01.000Z'],
    [19875, 'days since 1970', '2024-06-01T00:00:00.000Z'],
    ['19875', 'days since 1970', '2024-06-01T00:00:00.000Z'],
    [45444, 'spreadsheet', '2024-06-01T00:00:00.000Z'],
    [45444.416666666664, 'spreadsheet', '2024-06-01T10:00:00.000Z'],
  ])('%o is not guessed, and the advice to read it as %s gives %s', (input, name, time) => {
    const reason = reasonFor(input);
    expect(reason).toContain(name);
    expect(read(input, adviceIn(reason.slice(reason.indexOf(name)))[0])).toBe(time);
  });

  it('can still be what its size suggests, once that is stated', () => {
    expect(read(19875, adviceIn(reasonFor(19875))[1])).toBe('1970-01-01T05:31:15.000Z');
    expect(read('638528400010000000', adviceIn(reasonFor('638528400010000000'))[1])).toBe('1990-03-27T09:00:00.010Z');
  });

  it.each([
    [-1, { unit: 'days' }, '1969-12-31T00:00:00.000Z'],
    [28620720, { unit: 'minutes' }, '2024-06-01T12:00:00.000Z'],
    [738936001.5, { unit: 'seconds', epoch: '2001-01-01' }, '2024-06-01T12:00:01.500Z'],
    ['638528400019999999', { unit: 'ticks' }, '2024-06-01T12:00:01.999Z'],
    [638528400010000000n, { unit: 'ticks', timeZone: 'Europe/Paris' }, '2024-06-01T10:00:01.000Z'],
    [1717243201, { unit: 'seconds', timeZone: 'Europe/Paris' }, '2024-06-01T12:00:01.000Z'],
    [0, { unit: 'ticks' }, '0001-01-01T00:00:00.000Z'],
  ])('%o with %o is %s', (input, options, time) => {
    expect(read(input, options)).toBe(time);
  });

  it.each([{ epoch: '2001-01-01' }, { unit: 'seconds', epoch: 'Cocoa' }, { format: [] }, { format: ['iso', 5] }])(
    'the options %o are refused',
    (options) => expect(() => timestamp(options as never)).toThrow(/timestamp\(\) has/),
  );
});

describe('a field with times in several formats', () => {
  const ISO = '2024-06-01T12:00:01.000Z';

  it.each([
    ['06/01/2024 12:00:02', ['2024-01-06T12:00:02.000Z', '2024-06-01T12:00:02.000Z']],
    ['6/13/2024 4:51:25 PM', ['2024-06-13T16:51:25.000Z']],
    ['6/13/2024 4:51\u202fPM', ['2024-06-13T16:51:00.000Z']],
    ['13.06.24, 09:05', ['2024-06-13T09:05:00.000Z']],
    ['13-06-2024 09:05:01.1234567 +02:00', ['2024-06-13T07:05:01.123Z']],
    ['13/06/2024 09:05:01Z', ['2024-06-13T09:05:01.000Z']],
    ['13/06/2024', ['2024-06-13T00:00:00.000Z']],
  ])('the advice for %j reads it, and ISO 8601 beside it', (text, times) => {
    const advice = adviceIn(reasonFor(text));
    expect(advice.map((options) => read(text, options))).toEqual(times);
    for (const options of advice) expect(read(ISO, options)).toBe(ISO);
  });

  it('gets advice for each further kind, until all are read', () => {
    const format = 'MM/dd/yyyy HH:mm:ss';
    expect(reasonFor(ISO, { format })).toContain(`format: ['${format}', 'iso']`);
    expect(reasonFor(1717243201000, { format: [format, 'iso'] })).toContain("add unit: 'milliseconds'");
    const options = { format: [format, 'ISO'], unit: 'milliseconds' };
    for (const input of [ISO, '06/01/2024 12:00:01', '6/1/2024 12:00:01', 1717243201000]) {
      expect(read(input, options)).toBe(ISO);
    }
  });

  it('never has the order of its formats decide between day and month', () => {
    const options = { format: ['dd/MM/yyyy', 'MM/dd/yyyy'] };
    expect(reasonFor('06/01/2024', options)).toMatch(/one time in 'dd\/MM\/yyyy' and another/);
    expect(read('06/06/2024', options)).toBe('2024-06-06T00:00:00.000Z');
  });
});
