import { join } from 'node:path';
import ts from 'typescript';
import { afterAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as tidemark from 'tidemark';
import { sentenceIn } from '../../cli/dev/plain-errors.js';
import { ROOT } from '../deploy/project.js';

/** What a new user's file starts with. It is both TypeScript and JavaScript. */
const SET_UP = `
const schema = z.object({
  time: timestamp(), sent: z.string(), device: z.string(), temp: numeric(), place: z.object({ room: z.string() }),
});
const readings = stream(eventHub('readings', { schema }));
const timed = readings.withWatermark('time', '10 seconds');
const alarms = stream(eventHub('alarms', { schema: z.object({ time: timestamp(), sensor: z.string(), temp: z.string() }) }));
const minutes = timed.groupBy('device').window(tumbling('1 minute'));
const rooms = [{ device: 'd1', room: 'lab' }];
const [n, sink, name] = [count(), consoleSink(), 'mistaken'];
`;

/** The code, a part of the first line of the compiler's error, and a part of the QueryError in JavaScript. */
// prettier-ignore
const MISTAKES = [
  ["minutes.aggregate({ n, mean: avg('tmep') })", `"The rows have no field 'tmep'", "temp">`, 'Did you mean "temp"?'],
  ["timed.aggregate({ high: max('place.rom') })", "The rows have no field 'place.rom'", 'Did you mean "place.room"?'],
  ["minutes.aggregate({ mean: avg('device') })", "The field 'device' is not a number: read it with numeric()", 'is text. Read it with numeric()'],
  ['minutes.aggregate({ n: count })', 'This is no aggregate. Call one', '"n" is no aggregate'],
  ["minutes.aggregate(avg('temp'))", 'Give each aggregate a name', 'Give each aggregate a name'],
  ["timed.groupBy('device', 'devcie')", `"The rows have no field 'devcie'. Use one of"`, 'Did you mean "device"?'],
  ["timed.groupBy(['device', 'temp'])", 'Name each field as text', 'Name a field of the row'],
  ["timed.groupBy('place')", "The field 'place' is no text, number, boolean or time", 'such as "place.room"'],
  ["timed.select('Temp')", "The rows have no field 'Temp'", 'Did you mean "temp"?'],
  ["timed.dropDuplicates('id')", "The rows have no field 'id'", 'They have time, sent, device'],
  ["minutes.top(3, { by: 'tmp' })", "The rows have no field 'tmp'", 'Did you mean "temp"?'],
  ["timed.groupBy('device').over({ before: lag('tmep') })", "The rows have no field 'tmep'", 'Did you mean "temp"?'],
  ["readings.withWatermark('timestamp', '1 minute')", `"The rows have no field 'timestamp'. Use one of", "time">`, 'They have time,'],
  ["readings.withWatermark('sent', '1 minute')", "The field 'sent' is not a time: read it with timestamp()", 'is text. Read it with timestamp()'],
  ["readings.withWatermark('time', 10000)", 'A duration is text with a unit', 'which is not a duration'],
  ["tumbling('5 secs')", "'5 secs' is not a duration. Write a number and a unit", 'Did you mean "5 seconds"?'],
  ["timed.window('1 minute')", "A window is written as tumbling('1 minute')", 'window() takes tumbling(…)'],
  ["readings.groupBy('device').window(tumbling('1 minute'))", 'A window needs event time', 'A window needs event time'],
  ["readings.window(tumbling('1h')).aggregate({ n }).writeTo(sink, { name, mode: 'update' })", 'A window needs event time', 'A window needs event time'],
  ["timed.aggregate({ n }).writeTo(sink, { name, mode: 'append' })", "Mode 'append' writes a row once, when its window closes, so it needs a window", 'a running total has none'],
  ["timed.window(session('1h')).aggregate({ n }).writeTo(sink, { name, mode: 'update' })", 'Sessions merge', 'sessions merge'],
  ["timed.writeTo(sink, { name, mode: 'complete' })", "Mode 'complete' needs an aggregate", 'complete mode needs an aggregate'],
  ["minutes.aggregate({ n }).writeTo(sink, { name, mode: 'upsert' })", "'upsert' is not a mode", "'append', 'update' or 'complete'"],
  ['minutes.aggregate({ n }).writeTo(sink, { name })', 'writeTo() needs a name and a mode', "'append', 'update' or 'complete'"],
  ["minutes.writeTo(sink, { name, mode: 'append' })", "Property 'writeTo' does not exist on type 'Grouping<", 'Call aggregate() between them'],
  ["readings.groupBy('device').withWatermark('time', '1 minute')", "Property 'withWatermark' does not exist on type 'Grouping<", 'just after stream()'],
  ['timed.map(async (row) => row)', 'A step cannot be async', 'is asynchronous'],
  ["timed.join(rooms, { on: 'room' })", "The left side of the join has no field 'room'", 'Did you mean "place.room"?'],
  ["timed.join(rooms, { on: 'temp' })", "The right side of the join has no field 'temp'", 'They have device, room'],
  ["timed.leftJoin(alarms, { on: 'device', within: '1h' })", "The right side of the join has no field 'device'", 'The right side of a join names the field "device"'],
  ["timed.join(alarms, { on: 'temp' })", "The field 'temp' must be the same kind", 'never equal'],
  ["session('1 minute', { maxDuraton: '1 hour' })", "Did you mean to write 'maxDuration'?", 'Did you mean "maxDuration"?'],
  ["sql('SELECT * FROM readings', { readings: eventHub('readings', { schema }) })", 'A table is a stream(…)', 'such as stream(eventHub(…))'],
  ["sql('SELECT * FROM readings', readings)", 'Name the tables in an object', 'sql() takes a text and its tables'],
  ["sql('SELECT * FROM readings', { readings }).writeTo(sink, { name })", 'writeTo() needs a name and a mode', "'append', 'update' or 'complete'"],
  ['register(minutes.aggregate({ n }))', 'End each query with writeTo(', 'End each one with writeTo('],
];

/** JavaScript finds these only when an event comes. */
const FOR_THE_COMPILER = [['timed.map((row) => { row.temp *= 2; })', 'The function must always return a row']];

const DURATIONS = ['5s', '5 s', '500ms', '1.5h', '2d', '10 Minutes', '1 HOUR', '1 wEEk', ' 5  min ', '3months'];
const RIGHT = [
  ...DURATIONS.map((text) => `tumbling('${text}')`),
  "timed.window(sliding('1h', '5min', { offset: '30s' })).aggregate({ n }).writeTo(sink, { name, mode: 'append', trigger: '1S' })",
  "readings.withWatermark('time', process.env.NO_SUCH_DELAY ?? '1 minute')",
  "sql('SELECT * FROM readings', { readings }).writeTo(sink, { name, mode: 'append' })",
];

const KEYS = ['device', 'place.room', 'sent', 'temp', 'time'];
/** The cursor stands at the bar. */
const COMPLETIONS = [
  ["timed.groupBy('|')", KEYS],
  ["timed.groupBy('device', 'te|')", KEYS],
  ["timed.select('|')", [...KEYS, 'place']],
  ["readings.withWatermark('|')", ['time']],
  ["minutes.aggregate({ n, mean: avg('|') })", ['temp']],
  ["timed.groupBy('device').over({ before: lag('|') })", [...KEYS, 'place']],
  ["minutes.top(3, { by: '|' })", KEYS],
  ["timed.join(rooms, { on: '|' })", ['device']],
  ["timed.join(alarms, { on: ['|'] })", ['time']],
  ["timed.aggregate({ n }).writeTo(sink, { name, mode: '|' })", ['complete', 'update']],
];

describe('the compiler', () => {
  // One file with a statement on each line, compiled against the built package as a user's project would be.
  const file = join(ROOT, 'docs/mistakes.ts').replaceAll('\\', '/');
  const head = `import { z } from 'zod'; import { ${Object.keys(tidemark)} } from 'tidemark'; ${SET_UP}`;
  const codes = [...[...MISTAKES, ...FOR_THE_COMPILER, ...COMPLETIONS].map(([code]) => code), ...RIGHT];
  const lineOf = (code) => `\n${code.replace('|', '')};`;
  const text = head + codes.map(lineOf).join('');
  const service = ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => true,
    getCompilationSettings: () => ({
      strict: true,
      types: ['node'],
      lib: ['lib.es2023.d.ts'],
      target: ts.ScriptTarget.ES2023,
      module: ts.ModuleKind.NodeNext,
    }),
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [file],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(name === file ? text : (ts.sys.readFile(name) ?? '')),
  });
  afterAll(() => service.dispose());
  let errors;
  function firstLinesIn(part) {
    errors ??= service.getSemanticDiagnostics(file);
    const from = text.indexOf(part);
    return errors
      .filter(({ start }) => start >= from && start < from + part.length)
      .map(({ messageText }) => messageText.messageText ?? messageText);
  }

  test.each([...MISTAKES, ...FOR_THE_COMPILER])('names the mistake in %s', (code, words) => {
    expect(firstLinesIn(lineOf(code))).toEqual([expect.stringContaining(words)]);
  });

  test('has its sentences printed alone by `tidemark dev`', () => {
    const lines = MISTAKES.flatMap(([code]) => firstLinesIn(lineOf(code))).filter((line) => /Refused|Hint/.test(line));
    const sentences = lines.map(sentenceIn);
    for (const sentence of sentences) expect(sentence).toMatch(/^[^<]*\.$/);
    expect(sentences).toEqual(
      expect.arrayContaining([
        `The rows have no field 'tmep'. Use one of: "temp".`,
        `The rows have no field 'timestamp'. Use one of: "time".`,
        'A window needs event time: call withWatermark() first.',
        "Give each aggregate a name, as in { mean: avg('temp') }.",
      ]),
    );
    expect(sentenceIn("Cannot find name 'numerc'.")).toBeUndefined();
  });

  test('takes what runs', () => {
    expect([head, ...RIGHT.map(lineOf)].flatMap(firstLinesIn)).toEqual([]);
  });

  test.each(COMPLETIONS)('completes %s', (code, names) => {
    const { entries = [] } =
      service.getCompletionsAtPosition(file, text.indexOf(lineOf(code)) + 1 + code.indexOf('|'), {}) ?? {};
    expect(
      entries
        .map(({ name }) => name)
        .filter(Boolean)
        .sort(),
    ).toEqual(names.toSorted());
  });
});

describe('JavaScript', () => {
  const run = (code) => new Function('z', ...Object.keys(tidemark), SET_UP + code)(z, ...Object.values(tidemark));

  test.each(MISTAKES)('gets a QueryError for %s', (code, _, words) => {
    expect(() => run(code)).toThrow(tidemark.QueryError);
    expect(() => run(code)).toThrow(words);
  });

  test.each(RIGHT)('runs %s', (code) => {
    expect(run(`return ${code}`)).toBeDefined();
  });
});
