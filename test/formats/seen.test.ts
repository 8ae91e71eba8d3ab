import { expect, test } from 'vitest';
import { Seen } from '../../shared/formats/seen.js';

test.each(['', 'N/A', 'NaN', '-inf', 'Infinity'])('the cell "%s" does not make text of a column of numbers', (cell) => {
  const seen = new Seen();
  for (const each of ['1.5', cell]) seen.add(each, true);
  expect([...seen.kinds]).toEqual(['number']);
});
