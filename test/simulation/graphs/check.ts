import assert from 'node:assert/strict';
import type { Inspection } from '../../../shared/engine/control/inspect.js';
import type { DeadLetter } from '../../../shared/operators/dead-letter.js';
import { MAX_SKEW_MS, TRAILS_MS } from '../process.js';
import { endsOf } from './draw.js';
import { evaluate } from './naive.js';
import type { Sent } from './senders.js';
import { nameOf } from './user-code.js';
import type { World } from './world.js';

const canonical = (row: object) => JSON.stringify(Object.entries(JSON.parse(JSON.stringify(row))).sort());
const bodyOf = ({ body }: DeadLetter) => JSON.parse(Buffer.from(body).toString());

/** Holds the sink against the naive evaluation of every event that is no dead letter. False if that leaves it open. */
export function checkResult(world: World, letters: readonly DeadLetter[]): boolean {
  const { scenario, senders, sink } = world;
  const dead = letters.filter(({ partition }) => partition !== undefined);
  const numbers = dead.map((letter) => bodyOf(letter).n);
  assert.equal(new Set(numbers).size, numbers.length, 'An event has two dead letters.');
  for (const letter of dead) checkCause(world, letter, senders.sent[bodyOf(letter).n]);

  const counted = senders.sent.filter(({ body }) => !numbers.includes(body.n) && body.flaw !== 'heartbeat');
  assert(
    counted.every(({ body }) => body.flaw !== null),
    'An invalid event is no dead letter.',
  );
  const eventsOf = (name: string) =>
    counted
      .filter(({ source }) => source === name)
      .map(({ place, body: { time, k, j, v, h } }) => ({ row: { time: new Date(time), k, j, v, h }, t: time, place }));
  const expected = evaluate(
    scenario.specs,
    Object.fromEntries(scenario.sources.map(({ name }) => [name, eventsOf(name)])),
  );
  if (expected.isOpen) return false;
  assert.deepEqual(
    sink
      .rows(() => true)
      .map(canonical)
      .sort(),
    expected.rows.map(canonical).sort(),
  );

  const failed = letters.filter(({ partition }) => partition === undefined).map(({ message }) => message);
  const poisoned = expected.poisoned.map(nameOf);
  for (const row of poisoned) assert(failed.includes(row), `The row ${row} is no dead letter.`);
  // A changing row fails at each of its values.
  const poisons = scenario.specs.filter(({ op }) => op === 'poison');
  const ends = endsOf(scenario.specs, scenario.specs.at(-1)!);
  const mayChange = ({ changes, inputs }) =>
    changes || (scenario.mode !== 'append' && ends.includes(scenario.specs[inputs[0]]));
  if (!poisons.some(mayChange)) assert.deepEqual([...new Set(failed)].sort(), [...new Set(poisoned)].sort());
  if (poisons.length === 1 && !mayChange(poisons[0]))
    assert.equal(failed.length, poisoned.length, 'A row has two dead letters.');
  return true;
}

/** Only an earlier event of its own source, or the clock where that is quiet, can make an event late. */
function checkCause(
  { scenario, senders, faults }: World,
  letter: DeadLetter,
  { source, enqueuedMs, body }: Sent,
): void {
  if (body.flaw !== '' && body.flaw !== 'heartbeat') return;
  assert.equal(letter.reason, 'late', letter.message);
  const { delayMs } = scenario.sources.find(({ name }) => name === source)!;
  const slackMs = faults.fired.has('reported end trails') || faults.fired.has('partition added') ? TRAILS_MS : 0;
  const earlier = senders.sent.filter((each) => each.source === source && each.enqueuedMs <= enqueuedMs + slackMs);
  const reachedMs = Math.max(...earlier.map((each) => Math.min(each.body.time, each.enqueuedMs)));
  const clockMs = scenario.closesWhenQuiet
    ? enqueuedMs + slackMs + (faults.fired.has('skewed clock') ? MAX_SKEW_MS : 0)
    : 0;
  assert(body.time <= Math.max(reachedMs, clockMs) - delayMs, `Nothing made event ${body.n} late: ${letter.message}`);
}

/** The table holds nothing that is no longer needed, and no state where time bounds all of it. */
export function checkLeftovers({ store, scenario }: World, { control, shards }: Inspection): void {
  for (const [space, rows] of store.spaces) {
    const [, , generation, part] = space.split('|');
    const kinds = [...rows.keys()].map((key) => key.split('|')[0]).filter((kind) => kind !== 'head');
    const isOld = Number(generation) < control.generation && ['log', 'shard', 'inherited'].includes(part);
    const left = kinds.find((kind) => isOld || /^(segment|outbox|held|doubtful)/.test(kind));
    assert.equal(left, undefined, `A record of ${space} was not collected.`);
  }
  if (!scenario.isBounded || scenario.ending === 'quiet') return;
  for (const { head } of shards) assert.equal(head.entries, 0, 'State is left after all has closed.');
}
