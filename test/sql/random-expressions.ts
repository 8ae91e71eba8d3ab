import { both, either } from './draw.js';

/**
 * Expressions over `k` (text), `n` (BIGINT) and `x` (DOUBLE), where the two dialects agree. Every `x` is a whole number
 * of quarters, so that no sum depends on its order.
 */
export function expressions({ pick, below }) {
  const deeper =
    (leaves, branches) =>
    (depth = 2) =>
      depth === 0 || below(3) === 0 ? pick(...leaves) : pick(...branches)(depth - 1);
  const whole = deeper(
    ['n', 'n', 'n', '2', 'length(k)'],
    [
      (d) => both`(${whole(d)} ${pick('+', '-', '*')} ${whole(d)})`,
      (d) => both`(${whole(d)} % 3)`,
      (d) => both`(${whole(d)} ${either('div', '//')} 2)`,
      (d) => both`${pick('coalesce', 'greatest', 'least', 'nullif')}(${whole(d)}, ${whole(d)})`,
      (d) => both`abs(${whole(d)})`,
      (d) => both`CASE WHEN ${test(d)} THEN ${whole(d)} ELSE ${whole(d)} END`,
      (d) => both`CAST(${pick('floor', 'ceil', 'round')}(${quarters(d)}) AS BIGINT)`,
      (d) => both`instr(${text(d)}, 'a')`,
    ],
  );
  const quarters = deeper(
    ['x'],
    [
      (d) => both`(${quarters(d)} ${pick('+', '-', '*')} ${whole(d)})`,
      (d) => both`${pick('coalesce', 'greatest')}(${quarters(d)}, ${whole(d)})`,
      (d) => both`(${whole(d)} / 4)`,
      (d) => both`(- ${quarters(d)})`,
    ],
  );
  const text = deeper(
    ['k', 'k', 'k', "'a'"],
    [
      (d) => both`${pick('upper', 'lower', 'trim')}(${text(d)})`,
      (d) => both`${pick('left', 'right')}(${text(d)}, 1)`,
      (d) => both`(${text(d)} || ${text(d)})`,
      (d) => both`coalesce(${text(d)}, 'b')`,
      (d) => both`replace(${text(d)}, 'b', 'a')`,
      (d) => both`lpad(${text(d)}, 2, 'a')`,
      (d) => both`CAST(${whole(d)} % 2 AS STRING)`,
      (d) => both`CASE ${whole(d)} WHEN 1 THEN ${text(d)} WHEN 2 THEN 'c' END`,
    ],
  );
  const test = deeper(
    ['(n > 0)', '(x < 6)', "(k <> 'a')", '(k IS NOT NULL)'],
    [
      (d) => both`(${whole(d)} ${pick('<>', '<=', '>=', 'IS DISTINCT FROM')} ${pick(whole, quarters)(d)})`,
      (d) => both`(${text(d)} ${pick('<>', '<=', '>')} ${text(d)})`,
      (d) => both`(${test(d)} ${pick('AND', 'OR', 'OR')} ${test(d)})`,
      (d) => both`(NOT ${test(d)})`,
      (d) => both`(${test(d)} IS NOT ${pick('TRUE', 'FALSE')})`,
      (d) => both`(${whole(d)} ${pick('IN (0, 1, 2, NULL)', 'NOT IN (1, n + 1)', 'BETWEEN 0 AND 3')})`,
      (d) => both`(${text(d)} ${pick("NOT LIKE 'a%'", "LIKE '_'", "ILIKE '%A%'")})`,
    ],
  );
  return { whole, quarters, text, test };
}
