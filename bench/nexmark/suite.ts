import { totalmem } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../shared/ports/errors.js';
import { call } from '../child.js';
import { withFolder } from '../folder.js';
import { type Figure, geometricMean, perSecond, round } from '../measure.js';
import { type Digest, isSameDigest } from './digest.js';
import { writeEvents } from './input.js';
import type { NexmarkOptions } from './options.js';
import { type Path, PATHS } from './paths.js';
import { fasterPeer, sparkDigests } from './peers.js';
import { QUERIES } from './queries.js';
import { type Outcome, runTrial, type Trial } from './trial.js';

const ALL_PATHS = Object.keys(PATHS) as Path[];
/** For a long run. Some queries must keep most of their input, which takes more than Node's usual heap. */
const LARGE_HEAP = [`--max-old-space-size=${Math.floor((0.6 * totalmem()) / 2 ** 20)}`];
const beside = (module: string): string => new URL(module, import.meta.url).href;

/** One query on one path. A long run has `peakMB`, and any other `ofYardstick`. */
export interface QueryFigure extends Figure {
  readonly query: string;
  readonly path: Path;
  readonly ofYardstick?: number;
  readonly peakMB?: number;
}

/** Gives whether every answer was right. A query that fails gets no figure, and the run then gets no mean. */
export function runNexmark(options: NexmarkOptions, show: (figure: Figure) => void): Promise<boolean> {
  const { long, seed, queries = Object.keys(QUERIES), events = long ? 10_000_000 : 1_000_000 } = options;
  const paths = options.path ? [options.path] : ALL_PATHS;
  const spark = sparkDigests(events, seed, options.digests);
  return withFolder(async (folder) => {
    const file = join(folder, 'events.jsonl');
    // A child's peak memory starts at its parent's, so this process stays small.
    await call(beside('input.js'), writeEvents, { file, count: events, seed });
    const setUp = { file, rounds: options.rounds ?? (long ? 1 : 3), takesCpuTime: !!options.cpu, hasYardstick: !long };
    const figures: QueryFigure[] = [];
    for (const name of queries) {
      try {
        for (const [path, outcome] of await checkedOutcomes({ ...setUp, name }, paths, spark?.[name])) {
          figures.push(figureOf(name, path, outcome, events));
          show(figures.at(-1)!);
        }
      } catch (error) {
        console.error(`nexmark ${name} FAILED: ${messageOf(error)}`);
      }
    }
    if (figures.length < queries.length * paths.length) return false;
    if (!long) paths.flatMap((path) => summaryOf(path, figures)).forEach(show);
    return true;
  });
}

/** With no digest of Spark's, a path that was not asked for still runs once, as the witness. */
async function checkedOutcomes(
  trial: Omit<Trial, 'path'>,
  paths: readonly Path[],
  spark: Digest | undefined,
): Promise<[Path, Outcome][]> {
  const outcomes: [Path, Outcome][] = [];
  let witness = spark && { label: 'Spark', digest: spark };
  for (const path of spark ? paths : ALL_PATHS) {
    const isWanted = paths.includes(path);
    const own = { ...trial, path, ...(!isWanted && { rounds: 1, hasYardstick: false }) };
    const outcome = await call(beside('trial.js'), runTrial, own, {
      isQuiet: true,
      execArgv: trial.hasYardstick ? [] : LARGE_HEAP,
    });
    const found = { label: PATHS[path].label, digest: outcome.digest };
    if (witness && !isSameDigest(found.digest, witness.digest)) {
      const both = [found, witness].map(({ label, digest }) => `${label} gave ${JSON.stringify(digest)}`);
      throw new Error(`The digests differ: ${both.join(', and ')}.`);
    }
    witness ??= found;
    if (isWanted) outcomes.push([path, outcome]);
  }
  return outcomes;
}

function figureOf(query: string, path: Path, { ms, yardstickPerSecond, peakMB }: Outcome, events: number): QueryFigure {
  const { label, targets } = PATHS[path];
  const eventsPerSecond = perSecond(events, ms);
  if (yardstickPerSecond === undefined) {
    const measure = `nexmark ${query}, ${label}, seconds for ${events} events`;
    return { measure, value: round(ms / 1000), query, path, peakMB, eventsPerSecond };
  }
  const ofYardstick = eventsPerSecond / yardstickPerSecond;
  return {
    measure: `nexmark ${query}, ${label} / faster peer`,
    value: round(ofYardstick / fasterPeer(query)),
    atLeast: targets.worst,
    query,
    path,
    ofYardstick: round(ofYardstick),
    eventsPerSecond,
    yardstickPerSecond,
  };
}

function summaryOf(path: Path, all: readonly QueryFigure[]): Figure[] {
  const { label, targets } = PATHS[path];
  const figures = all.filter((figure) => figure.path === path);
  const [worst] = figures.toSorted((a, b) => a.value - b.value);
  return [
    {
      measure: `nexmark, ${label} / faster peer, geometric mean of ${figures.length}`,
      value: round(geometricMean(figures.map(({ value }) => value))),
      atLeast: targets.mean,
      ofYardstick: round(geometricMean(figures.map(({ ofYardstick }) => ofYardstick!))),
    },
    { measure: `nexmark, ${label} / faster peer, worst (${worst.query})`, value: worst.value, atLeast: targets.worst },
  ];
}
