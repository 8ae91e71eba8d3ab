import { type Column, columnsIn, type Expr, rewritten, slot } from '../expressions/expression.js';
import { conjuncts } from '../expressions/logic.js';
import { imported } from '../expressions/nested.js';
import type { Project, Relation, Scan } from '../resolve/relation.js';
import { refusingAt } from '../syntax/refusal.js';
import { isFlow } from '../tables/table.js';
import { planAggregate } from './aggregate.js';
import { planExplode, planWindows } from './expand.js';
import { Fields } from './fields.js';
import { planJoin } from './join.js';
import { planOver } from './over.js';
import { filtered, located, type Planned, type Planner, withValues } from './planned.js';
import { Twins } from './twins.js';
import { planUnion } from './union.js';

/**
 * Turns relations into the graph, in one walk. On the way down it carries the columns that are needed and the tests
 * that rows must pass, so each operator stores little, and a row is dropped as early as it can be.
 */
export function planQuery(root: Relation, wanted: ReadonlySet<Column>, keepsTable: boolean): Planned {
  const twins = new Twins(root);
  const planner: Planner = {
    keepsTable,
    plan: (relation, needed, tests = []) =>
      refusingAt(relation.at, () => plan(relation, needed, tests, planner, twins)),
  };
  return twins.settle(() => planner.plan(root, wanted));
}

function plan(
  relation: Relation,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
  twins: Twins,
): Planned {
  const withTests = (): Set<Column> => columnsIn(tests, new Set(needed));
  switch (relation.kind) {
    case 'scan':
      return filtered(planScan(relation), tests);
    case 'filter':
      return planner.plan(relation.input, needed, [...conjuncts(relation.test), ...tests]);
    case 'project':
      return planProject(relation, needed, tests, planner);
    case 'explode':
      return planExplode(relation, needed, tests, planner);
    case 'windows':
      return planWindows(relation, needed, tests, planner);
    case 'union':
      return planUnion(relation, needed, tests, planner);
    case 'join':
      return planJoin(relation, needed, tests, planner);
    // A test on a key stays after the aggregate. If it were loosened later, that key's total would lack its past.
    case 'aggregate':
      return filtered(
        twins.plan(relation, withTests(), (all) => planAggregate(relation, all, planner)),
        tests,
      );
    case 'over':
      return planOver(relation, needed, tests, planner);
  }
}

function planScan({ table: { rows, fields, times }, columns, at }: Scan): Planned {
  const values = new Map(
    fields.map(({ name, type, timing }, index) => [columns[index], imported(slot([name], type, timing), type)]),
  );
  if (!isFlow(rows)) return { rows, values, times };
  const changes = {
    cause: 'they come from a running total or a rank',
    remedy: 'Close them with a watermark and a window first.',
    at,
  };
  return { rows, values, times, origin: rows, changes };
}

/** Beyond this, an expression is computed once into a field, and no longer written out wherever it is used. */
const isSmall = ({ key, depth }: Expr): boolean => key.length < 2000 && depth < 50;

function planProject(
  { input, outputs }: Project,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
): Planned {
  const writtenOut = (expr: Expr): Expr => rewritten(expr, (part) => outputs.get(part as Column));
  const stays = tests.findIndex((test) => {
    const used = [...columnsIn([test])].flatMap((each) => outputs.get(each) ?? []);
    return used.length > 0 && !(isSmall(test) && used.every(isSmall) && isSmall(writtenOut(test)));
  });
  const [pushed, kept] = stays < 0 ? [tests, []] : [tests.slice(0, stays), tests.slice(stays)];
  const wanted = columnsIn(kept, new Set(needed));
  const before = planner.plan(input, columnsIn([...wanted].map(writtenOut)), pushed.map(writtenOut).flatMap(conjuncts));
  const added = [...outputs]
    .filter(([column]) => wanted.has(column))
    .map(([column, expr]) => [column, located(before, expr)] as const);
  const after = withValues(before, added);
  return filtered(
    kept.length === 0 && added.every(([, expr]) => isSmall(expr))
      ? after
      : new Fields(after.times).apply(after, wanted),
    kept,
  );
}
