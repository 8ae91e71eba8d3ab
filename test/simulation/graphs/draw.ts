import type { Dice } from '../dice.js';

/** What the draw must know of a step's rows to pick one that can follow it, and whose result is settled. */
interface Facts {
  readonly changes: boolean;
  /** They have an event time, and it has a watermark. */
  readonly isTimed: boolean;
  readonly closes: boolean;
  /** Rows of one time have an order that the manual states: each is an event of its own, or the only one of its `k`. */
  readonly order: 'events' | 'k' | 'none';
  /** The windows that they are the results of. */
  readonly windows?: string;
  /** Time bounds all the state on the way here. */
  readonly isBounded: boolean;
}

/** A step of a query, as plain data. `inputs` are the places of earlier ones. */
export interface Spec extends Facts {
  readonly op: string;
  readonly inputs: readonly number[];
  readonly [option: string]: unknown;
}

/** In seconds. */
export const WINDOWS = {
  short: { size: 10, slide: 10, offset: 0 },
  long: { size: 30, slide: 30, offset: 5 },
  sliding: { size: 25, slide: 10, offset: 0 },
  day: { timeZone: 'Europe/Copenhagen' },
};

const JOINS = ['join', 'leftJoin', 'rightJoin', 'fullJoin', 'semiJoin', 'antiJoin'];
export const OPS = [
  'filter',
  'rekey',
  'twice',
  'lookup',
  'poison',
  'union',
  'dedupe',
  'window',
  'silent',
  'session',
  'capped',
  'total',
  'state',
  'over',
  'top',
  'latest',
  'asOf',
  ...JOINS,
];
const STATELESS = ['source', 'filter', 'rekey', 'twice', 'lookup', 'poison', 'union'];
const LONG_SHARE = 0.03;

export type Scenario = ReturnType<typeof drawScenario>;

export function drawScenario(dice: Dice) {
  const isLong = dice.chance(LONG_SHARE);
  const closesWhenQuiet = dice.chance(0.25);
  const drawn = Array.from({ length: dice.pick([1, 2, 2, 3]) }, (_, at) => ({
    name: ['north', 'south', 'west'][at],
    isFiles: dice.chance(0.1),
    partitions: dice.between(1, 2),
    delayMs: dice.pick([0, 5000, 20_000]),
  }));
  const specs = pruned(drawSpecs(dice, drawn, isLong));
  const sources = drawn.filter(({ name }) => specs.some((spec) => spec.name === name));
  const last = specs.at(-1)!;
  const mode = drawMode(dice, specs);
  return {
    kind: [...new Set(specs.map(({ op }) => op))].join(' '),
    specs,
    sources,
    mode,
    wholeTables: mode === 'complete' && dice.chance(0.4),
    closesWhenQuiet,
    ending: closesWhenQuiet ? 'quiet' : dice.pick(['heartbeats', 'heartbeats', 'end of input']),
    theme: dice.pick(['none', 'none', 'replays', 'letters']),
    isBounded: last.isBounded && mode !== 'complete',
    /** An event behind the delay can count in part, by missing a sliding window or a session that has closed. */
    isLenient: specs.some(({ op, window }) => op === 'session' || window === 'sliding'),
    instances: dice.between(1, 3),
    shards: dice.pick([1, 1, 2, 3]),
    triggerMs: dice.pick([0, 0, 0, 20_000]),
    snapshotRatio: dice.pick(isLong ? [1, 10] : [0.001, 0.01, 1]),
    latencyMs: isLong ? 10 : dice.pick([10, 100, 600]),
    shrinks: dice.pick([0, 0.3, 0.3, 0.9]),
    isLong,
  };
}

function drawMode(dice: Dice, specs: readonly Spec[]): string {
  const last = specs.at(-1)!;
  const ends = endsOf(specs, last);
  if (ends.some(({ op }) => op === 'capped' || op === 'state') && !last.changes) return 'append';
  const hasTable = specs.some(({ op }) => ['window', 'silent', 'session', 'total', 'top', 'latest'].includes(op));
  const modes = [...(last.changes ? [] : ['append', 'append']), ...(hasTable ? ['complete'] : [])];
  // In update mode custom state has one row for a key, and sessions cannot be updated.
  if (!ends.some(({ op }) => op === 'session' || op === 'state') || modes.length === 0) modes.push('update');
  return dice.pick(modes);
}

/** The steps that keep state, or the sources, which reach this one through none other. */
export function endsOf(specs: readonly Spec[], spec: Spec): Spec[] {
  if (spec.op === 'source' || !STATELESS.includes(spec.op)) return [spec];
  return spec.inputs.flatMap((input) => endsOf(specs, specs[input]));
}

function drawSpecs(dice: Dice, sources, isLong: boolean): Spec[] {
  const specs: Spec[] = sources.map(({ name, isFiles }) => {
    const order = isFiles ? 'none' : 'events';
    return { op: 'source', name, inputs: [], changes: false, isTimed: true, closes: true, order, isBounded: true };
  });
  for (let left = dice.between(2, 6); left > 0;) {
    const op = dice.pick([...OPS, 'window', 'window', 'union', 'join', 'top', 'over']);
    const first = dice.chance(0.8) ? specs.length - 1 : dice.between(0, specs.length - 1);
    const second = dice.between(0, dice.chance(0.5) ? sources.length - 1 : specs.length - 1);
    const inputs = op === 'union' || op === 'asOf' || JOINS.includes(op) ? [first, second] : [first];
    if (dice.chance(0.3)) inputs.reverse();
    const [input, other = input] = inputs.map((each) => specs[each]);
    // A chain of joins multiplies its rows.
    const joins = specs.filter((each) => JOINS.includes(each.op)).length;
    if (JOINS.includes(op) && joins >= (isLong ? 1 : 2)) continue;
    const options = drawOptions(dice, op, input, other, isLong);
    if (!options) continue;
    const { changes, isTimed, closes, order, windows } = input;
    const isBounded = input.isBounded && other.isBounded && options.isBounded !== false;
    specs.push({ op, inputs, changes, isTimed, closes, order, windows, ...options, isBounded });
    left--;
  }
  return specs;
}

/** Undefined if the step cannot follow. */
function drawOptions(dice: Dice, op: string, input: Spec, other: Spec, isLong: boolean): Partial<Spec> | undefined {
  const keys = dice.pick([['k'], ['k'], ['j'], ['k', 'j'], []]);
  const isFinal = !input.changes && input.isTimed;
  const isOrdered = (spec: Spec) => spec.order === 'events' || (spec.order === 'k' && keys.includes('k'));
  const window = dice.pick(['short', 'short', 'long', 'sliding', 'day']);
  const windowed = { keys, changes: !input.closes, order: keys.join() === 'k' ? 'k' : 'none' } as const;
  const changing = { keys, changes: true, closes: false, order: 'none', windows: undefined, isBounded: false } as const;
  switch (op) {
    case 'filter':
    case 'lookup':
      return {};
    case 'poison':
      // A throw undoes a state handler's call, and leaves a duplicate check's key free.
      return [...STATELESS, 'state', 'dedupe'].includes(input.op) ? undefined : {};
    case 'rekey':
      return { order: input.order === 'events' ? 'events' : 'none' };
    case 'twice':
      return { order: 'none' };
    case 'union':
      return {
        changes: input.changes || other.changes,
        isTimed: input.isTimed && other.isTimed,
        closes: input.closes && other.closes,
        order:
          input.op === 'source' && other.op === 'source' && input !== other && other.order === 'events'
            ? input.order
            : 'none',
        windows: input.windows === other.windows ? input.windows : undefined,
      };
    case 'dedupe': {
      const within = input.closes && dice.chance(0.6);
      return input.changes ? undefined : { within, order: 'none', isBounded: within };
    }
    case 'window':
      return isFinal ? { ...windowed, window, windows: window, isBounded: input.closes } : undefined;
    case 'silent':
      return isFinal && input.closes
        ? { ...windowed, window, windows: window, forSeconds: dice.pick([10, 25, 40]) }
        : undefined;
    case 'session':
    case 'capped': {
      const byStart = op === 'session' && input.closes && dice.chance(0.3);
      const facts = { ...windowed, byStart, windows: undefined, isBounded: input.closes };
      return isFinal && (input.closes || op === 'session') ? facts : undefined;
    }
    case 'total':
      return { ...changing, isTimed: false };
    case 'state':
      return input.closes && !input.changes && isOrdered(input)
        ? { keys, order: 'none', windows: undefined, isBounded: false }
        : undefined;
    case 'over': {
      const frame = dice.pick([
        'time',
        'time before',
        'time so far',
        ...(isOrdered(input) ? ['lag', 'rows', 'rows before', 'so far'] : []),
      ]);
      return input.closes && !input.changes
        ? { keys, frame, isBounded: frame === 'time' || frame === 'time before' }
        : undefined;
    }
    case 'top': {
      const ranking = { keys, limit: dice.between(1, 3), withTies: dice.chance(0.3), ascending: dice.chance(0.5) };
      if (input.closes && !input.changes && dice.chance(0.3))
        return { ...ranking, window, windows: window, order: 'none' };
      if (!input.windows) return { ...changing, ...ranking };
      return { ...(input.closes ? {} : changing), ...ranking, windows: input.windows, order: 'none' };
    }
    case 'latest':
      return input.isTimed && isOrdered(input) ? changing : undefined;
    case 'asOf': {
      const seconds = dice.pick([undefined, 15]);
      const canFollow = [input, other].every((each) => each.closes && !each.changes) && isOrdered(other);
      return canFollow
        ? { keys, seconds, order: input.order === 'events' ? 'events' : 'none', isBounded: seconds !== undefined }
        : undefined;
    }
    default:
      return drawJoin(dice, op, input, other, isLong && keys.length === 0 ? ['k'] : keys, isLong);
  }
}

function drawJoin(
  dice: Dice,
  op: string,
  left: Spec,
  right: Spec,
  keys: string[],
  isLong: boolean,
): Partial<Spec> | undefined {
  if (left.changes || right.changes) return undefined;
  const closes = left.closes && right.closes;
  const bounds = [
    ...(closes ? ['offsets', 'offsets', 'offsets', 'window', 'field'] : []),
    ...(closes && left.windows && left.windows === right.windows ? ['same', 'same'] : []),
    ...((op === 'join' || op === 'semiJoin') && !isLong ? ['none'] : []),
  ];
  if (bounds.length === 0) return undefined;
  const bound = dice.pick(bounds);
  const tests = op === 'semiJoin' || op === 'antiJoin';
  const byRight = op === 'join' && bound !== 'none' && dice.chance(0.3);
  const keepsWindows = tests || op === 'join' || op === 'leftJoin' || left.windows === right.windows;
  return {
    keys,
    bound,
    before: dice.pick([0, 0, 5, 12]),
    after: dice.pick([0, 5, 20]),
    hasCondition: dice.chance(0.4),
    byRight,
    closes: bound !== 'none',
    order: tests ? left.order : 'none',
    windows: keepsWindows && !byRight ? left.windows : undefined,
    isBounded: bound !== 'none',
  };
}

/** Only what the last step reads. */
function pruned(specs: readonly Spec[]): Spec[] {
  const used = new Set([specs.length - 1]);
  for (const at of used) for (const input of specs[at].inputs) used.add(input);
  const kept = [...used].sort((a, b) => a - b);
  const isShared = (input: number) =>
    kept.flatMap((at) => specs[at].inputs).filter((each) => each === input).length > 1;
  return kept.map((at) => {
    const { op, inputs } = specs[at];
    // A row that one branch throws on is a dead letter, and so in no other branch either.
    const spec = { ...specs[at], op: op === 'poison' && isShared(inputs[0]) ? 'filter' : op };
    return { ...spec, inputs: inputs.map((input) => kept.indexOf(input)) };
  });
}
