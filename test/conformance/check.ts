import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { testQuery } from 'tidemark/testing';
import { seededRandom } from '../../shared/testing/manual-clock.js';
import { queryOf } from './case.js';
import { compare } from './compare.js';
import { checkExpressions, checkSql } from './sql.js';

const PARTITIONS = 4;
const SPREADS = [
  { seed: 1, shards: 1 },
  { seed: 2, shards: 3 },
  { seed: 3, shards: 5 },
];
// Long after any case's events, which therefore count as arriving now.
const NOW = '2200-01-01T00:00:00Z';

export function caseFiles(folder) {
  return readdirSync(folder)
    .filter((name) => name.endsWith('.json'))
    .sort();
}

/** What differs from Spark, a line each. */
export async function checkCase(folder, file) {
  const recorded = JSON.parse(readFileSync(join(folder, file), 'utf8'));
  if (recorded.expressions) return checkExpressions(recorded);
  if (!recorded.steps?.length) return ['The case has no steps.'];
  if (recorded.sql) return checkSql(recorded);
  const differences = await checkSteps(recorded);
  if (recorded.batch) for (const spread of SPREADS) differences.push(...(await checkSpread(recorded, spread)));
  return differences;
}

async function checkSteps({ query, steps }) {
  const test = testQuery(queryOf(query), { now: NOW });
  const differences = [];
  for (const [index, { input, emitted }] of steps.entries()) {
    await test.send(input);
    const rows = test.emitted();
    // Spark writes the table again after a batch that changed nothing, and Tidemark lets the last one stand.
    const actual = query.mode === 'complete' && rows.length === 0 ? test.rows() : rows;
    differences.push(...compare(`step ${index}`, emitted, actual));
  }
  return differences;
}

/** The same events in order, each run of them to a partition drawn by the seed, with crashes in between. */
async function checkSpread({ query, steps, batch }, { seed, shards }) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const test = testQuery(queryOf(query, shards), { now: NOW, partitions: PARTITIONS });
  const events = steps.flatMap(({ input }) => input);
  for (let at = 0; at < events.length;) {
    const crashes = below(4) === 0;
    if (crashes) test.crash({ afterWrites: below(5) });
    await test.send(events.slice(at, (at += 1 + below(8))), { partition: below(PARTITIONS) });
    if (crashes) await test.restart();
  }

  // A copy of an event, much later, moves the watermark past every window. Its own window never closes.
  if (query.mode === 'append' && query.window) {
    const time = '2199-01-01T00:00:00Z';
    await test.send(events.map((event) => ({ ...event, time })));
  }
  const where = `${PARTITIONS} partitions, ${shards} shards, seed ${seed}`;
  const letters = (await test.deadLetters()).map(({ message }) => `${where}: dead letter: ${message}`);
  return [...letters, ...compare(where, batch, test.rows())];
}
