import { eitherOutline, NO_FIELDS } from '../ports/outline.js';
import type { Sieve } from '../ports/reader.js';
import type { Source } from '../ports/source.js';
import { branchesOf, type Node } from './graph.js';
import { neededBefore } from './needs.js';
import type { Row, Step } from './steps.js';

/** For a source whose every branch starts with a filter that the reader can run too. */
export function sieveOf(source: Source<Row>, nodes: readonly Node[]): Sieve | undefined {
  const starts = nodes
    .flatMap(branchesOf)
    .filter(({ from }) => from === source)
    .map(({ steps }) => startOf(steps));
  const filters = starts.map((steps) => steps.flatMap((step) => (step.kind === 'filter' ? step.run : [])));
  if (filters.some(({ length }) => length === 0)) return undefined;
  return {
    needs: eitherOutline(starts.map((steps) => steps.reduceRight(neededBefore, NO_FIELDS))),
    passes(row) {
      try {
        return filters.some((branch) => branch.every((filter) => filter(row as Row, undefined!)));
      } catch {
        // The step will throw again, and make the dead letter.
        return true;
      }
    },
  };
}

/** Its event times, and the filters straight after them. */
function startOf(steps: readonly Step[]): readonly Step[] {
  let end = 0;
  while (steps.at(end)?.kind === 'time') end++;
  while (isSifting(steps.at(end))) end++;
  return steps.slice(0, end);
}

function isSifting(step: Step | undefined): boolean {
  return step?.kind === 'filter' && step.isRepeatable === true;
}
