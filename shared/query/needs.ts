import { eitherOutline, NO_FIELDS, type Outline, PRESENCE } from '../ports/outline.js';
import type { Source } from '../ports/source.js';
import type { Aggregate } from './aggregate.js';
import { splitsOf } from './fields.js';
import { branchesOf, type Node } from './graph.js';
import type { Row, Step } from './steps.js';

/**
 * The fields of a source's rows that these nodes read, so that its reader need build no others. It is undefined where
 * a value is needed whole, as it is by the user's code, by the sink and by an operator that stores its rows.
 */
export function needsOf(source: Source<Row>, nodes: readonly Node[]): Outline {
  return eitherOutline(
    nodes.flatMap((node) =>
      branchesOf(node)
        .filter(({ from }) => from === source)
        .map(({ steps }) => steps.reduceRight(neededBefore, neededBy(node))),
    ),
  );
}

function neededBy(node: Node): Outline {
  if (node.kind !== 'aggregate') return undefined;
  return eitherOutline([named(node.keys), ...Object.values(node.aggregates).map(foldedBy)]);
}

function foldedBy({ field, read, takesObjects }: Aggregate): Outline {
  if (read) return undefined;
  if (field !== undefined) return named([field]);
  return takesObjects ? undefined : NO_FIELDS;
}

export function neededBefore(after: Outline, step: Step): Outline {
  switch (step.kind) {
    case 'time':
      return eitherOutline([after, named([step.field], NO_FIELDS)]);
    case 'select':
      return named(step.fields);
    case 'join':
      // A field that the row has hides the reference's, even if it is undefined.
      return step.lookUp ? step.lookUp.needs(after) : eitherOutline([after, named([...step.on, PRESENCE])]);
    default:
      return step.needs?.(after);
  }
}

/** A name with dots in it may be a field's own, or any of the paths that it spells. */
export function named(names: readonly string[], wanted?: Outline): Outline {
  const readings = names.flatMap((name): Outline[] => [
    new Map([[name, wanted]]),
    ...splitsOf(name).map(([head, rest]) => new Map([[head, named([rest], wanted)]])),
  ]);
  return eitherOutline([NO_FIELDS, ...readings]);
}
