import { BUDGETS } from '../../shared/ports/budgets.js';
import type { Dice } from './dice.js';

/** A budget's name ends in its unit, so one that is added later is shrunk too. */
function sizesFor(name: string): number[] {
  if (name.endsWith('Bytes')) return [1, 100, 1000, 10_000];
  return name.endsWith('Ms') ? [1, 100] : [1, 2, 3, 5, 20];
}

/** Shrinks a share of the budgets, so that small inputs cross them. Gives a function that restores them. */
export function shrinkBudgets(dice: Dice, share: number): () => void {
  const original = { ...BUDGETS };
  for (const name of Object.keys(BUDGETS)) if (dice.chance(share)) BUDGETS[name] = dice.pick(sizesFor(name));
  return () => Object.assign(BUDGETS, original);
}
