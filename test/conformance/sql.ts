import { z } from 'zod';
import { eventHub, memorySink, sql, stream, timestamp } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { compare } from './compare.js';

const CLOSE = { tolerance: 1e-9 };
const SPREADS = [
  { partitions: 1, shards: 1 },
  { partitions: 4, shards: 3 },
];
const PLAIN = {
  string: z.string(),
  double: z.number(),
  bigint: z.number().int(),
  boolean: z.boolean(),
  timestamp: timestamp(),
};

function schemaOf(type, required?) {
  if (typeof type === 'string') return PLAIN[type];
  if (Array.isArray(type)) return z.array(schemaOf(type[0]).nullable());
  const fields = Object.entries(type).map(([name, each]) => [
    name,
    name === required ? schemaOf(each) : schemaOf(each).nullish(),
  ]);
  return z.object(Object.fromEntries(fields));
}

/** A hub with these columns. All but its time can be null. */
export function streamOf(name, { columns, time = undefined, delayMs = 0 }) {
  const rows = stream(eventHub(name, { schema: schemaOf(columns, time) }));
  return time ? rows.withWatermark(time, `${delayMs} ms`) : rows;
}

/** Runs a query in SQL over its steps. With several partitions, it crashes in every other one. */
export async function runSql({ sql: text, mode, streams, references, steps }, { partitions, shards }, afterStep?) {
  const tables = Object.entries(streams).map(([name, each]) => [name, streamOf(name, each)]);
  const query = sql(text, { ...Object.fromEntries(tables), ...references }).writeTo(memorySink(), {
    name: 'case',
    mode,
    shards,
  });
  const test = testQuery(query, { partitions });
  for (const [at, step] of steps.entries()) {
    if (!query.plan.sources.some(({ name }) => name === step.stream)) continue;
    const crashes = partitions > 1 && at % 2 === 1;
    if (crashes) test.crash({ afterWrites: (at >> 1) % 5 });
    await test.send(step.input, { source: step.stream, partition: at % partitions });
    if (crashes) await test.restart();
    afterStep?.(at, test.rows());
  }
  await test.finish();
  return { rows: test.rows(), letters: await test.deadLetters() };
}

export async function checkSql(recorded) {
  const { steps, result, mode } = recorded;
  const differences = [];
  for (const spread of SPREADS) {
    const where = `${spread.partitions} partitions, ${spread.shards} shards`;
    const { rows, letters } = await runSql(recorded, spread, (at, rows) => {
      const only = (who, expected) =>
        compare(`${where}, step ${at}`, expected, rows, CLOSE).filter((line) => line.includes(`only ${who} has`));
      if (mode === 'append') differences.push(...only('Tidemark', result));
      if (spread.partitions === 1)
        differences.push(
          ...only(
            'Spark',
            steps.slice(0, at + 1).flatMap(({ due = [] }) => due),
          ),
        );
    });
    differences.push(
      ...compare(where, result, rows, CLOSE),
      ...letters.map(({ message }) => `${where}: dead letter: ${message}`),
    );
  }
  return differences;
}

export async function checkExpressions({ columns, rows, expressions }) {
  const data = streamOf('data', { columns: { ...columns, position: 'bigint' } });
  const differences = [];
  for (const [expression, outcomes] of Object.entries(expressions)) {
    try {
      const query = sql(`SELECT position, ${expression} AS value FROM data`, { data });
      const test = testQuery(query.writeTo(memorySink(), { name: 'case', mode: 'append' }));
      await test.send(rows.map((row, position) => ({ ...row, position })));
      const expected = outcomes.flatMap(({ value, error }, position) => (error ? [] : { position, value }));
      differences.push(...compare(expression, expected, test.rows(), CLOSE));
      const [letters, errors] = [(await test.deadLetters()).length, outcomes.length - expected.length];
      if (letters !== errors) differences.push(`${expression}: ${letters} dead letters for ${errors} errors`);
    } catch (error) {
      differences.push(`${expression}: ${error}`);
    }
  }
  return differences;
}
