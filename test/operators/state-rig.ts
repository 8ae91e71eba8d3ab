import { onTestFinished } from 'vitest';
import { memorySink } from '../../shared/index.js';
import { BUDGETS } from '../../shared/ports/budgets.js';

/** For the rest of the test. */
export function shrink(budgets) {
  const usual = { ...BUDGETS };
  Object.assign(BUDGETS, budgets);
  onTestFinished(() => void Object.assign(BUDGETS, usual));
}

export const to = (results, mode, options = {}) => results.writeTo(memorySink(), { name: 'q', mode, ...options });
export const entriesOf = async (engine) => (await engine.inspect()).shards[0].head.entries;
