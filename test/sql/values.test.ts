import { expect, test } from 'vitest';
import { compileToPrint } from '../../shared/sql/printed.js';

/* What the recorded expressions do not reach. The answers follow Spark's documentation and source, and Java's. */

const data = [{ big: 2n ** 62n + 1n, n: 1469501107, none: null, zero: 0, x: 2.5 }];

function valueOf(expression) {
  const [{ v }] = compileToPrint(`SELECT ${expression} AS v FROM data`, { data }, {}, false).rows.rows(new Map());
  return v instanceof Date ? v.toISOString() : v;
}

test.each([
  ['0.1 + 0.2 = 0.3', true],
  ['CAST(3 * 1.10 AS STRING)', '3.30'],
  ['1 / 3.0', 0.333333],
  ['0.3 % 0.1', 0],
  ['round(1005 * 0.001, 2)', 1.01],
  ['CAST(x AS DECIMAL(3, 0))', 3],
  ['big', 2n ** 62n + 1n],
  ['big % 10', 5],
  ['n * n % 1000', 449],
  ['n * n', 1469501107n ** 2n],
  ["CAST('9007199254740993' AS BIGINT) = 9007199254740992", false],
  ['round(-25, -1)', -30],
  ['round(1234.5678e0, -2)', 1200],
  ['pmod(-3, -2)', -1],
  ['sqrt(-x) > 1e308 AND sqrt(-x) = sqrt(-x)', true],
  ['CAST(1e7 AS STRING) || CAST(-0.00012e0 AS STRING)', '1.0E7-1.2E-4'],
  ['(n / zero) / none', null],
  ["coalesce(n, 'none')", 1469501107],
  ["'\\uFFFD' < '😀'", true],
  ["'it''s' ' \\u0041\\101'", "it's AA"],
  ["CAST(named_struct('a', array(1, NULL), 'b', true) AS STRING)", '{[1, null], true}'],
  ["substring('abc', -5, 3)", 'a'],
  ["trim(BOTH 'x😀' FROM '😀xa😀')", 'a'],
  ["split('a😀b', '')", ['a', '😀', 'b']],
  ["split('a1b22c', '\\\\d+', 2)", ['a', 'b22c']],
  ["'a%b' LIKE 'a!%%' ESCAPE '!'", true],
  [`'${'a'.repeat(60)}' LIKE '${'%a'.repeat(30)}b'`, false],
  ["'Ö' RLIKE '(?i)ö' OR NOT 'A' RLIKE '(?i)[a-c]'", false],
  ["'a\\n' RLIKE '^a$' AND NOT '\\u00a0' RLIKE '\\\\s'", true],
  ["regexp_extract('a.b-c]', '\\\\Q.\\\\E(\\\\p{Alpha}[\\\\-]c])')", 'b-c]'],
  ["regexp_replace('ab', '(?<x>a)', '${x}$10\\\\$')", 'aa0$b'],
  [`get_json_object('{"b":[{"c":1.0},{"c":"x"}]}', '$.b[*].c')`, '[1.0,"x"]'],
  [`get_json_object('{"a":{"2":1e2,"1":12345678901234567890}}', "$['a']")`, '{"2":100.0,"1":12345678901234567890}'],
  ["CAST('2024-6-1T2:3:4.5678 Europe/Berlin' AS TIMESTAMP)", '2024-06-01T00:03:04.567Z'],
  ["try_cast('2023-02-29' AS DATE)", null],
  ["to_timestamp('1 feb 24 12:05 am', 'd MMM yy hh:mm a')", '2024-02-01T00:05:00.000Z'],
  [`date_format(TIMESTAMP '2024-06-01 00:05:00.120', "EEEE h 'o''clock' a SS")`, "Saturday 12 o'clock AM 12"],
  ["DATE '2024-01-31' + INTERVAL '1 month' + 1", '2024-03-01'],
  ["DATE '2024-01-31' + INTERVAL 1 HOUR 30 SECONDS", '2024-01-31T01:00:30.000Z'],
  ["timestampdiff(MONTH, TIMESTAMP '2024-01-31 12:00', TIMESTAMP '2024-03-31 11:59')", 1],
  ["extract(WEEK FROM DATE '2021-01-03')", 53],
  ["extract(SECOND FROM TIMESTAMP '1969-12-31 23:59:58.5')", 58.5],
  ["extract(SECOND FROM TIMESTAMP '2024-06-01 12:00' - TIMESTAMP '2024-06-01 12:01:30.5')", -30.5],
  ['array(extract(DAY FROM INTERVAL 49 HOURS 1 DAY), extract(HOUR FROM INTERVAL 49 HOURS 1 DAY))', [3, 1]],
  ["date_trunc('quarter', '0050-05-05')", '0050-04-01T00:00:00.000Z'],
  ['sort_array(array(2, NULL, 3), false)', [3, 2, null]],
])('%s', (expression, value) => {
  expect(valueOf(expression)).toEqual(value);
});

test.each([
  ['2147483647 + 1', 'does not fit an INT'],
  ['big + big', 'does not fit a BIGINT'],
  ['CAST(n * 10 AS INT)', 'does not fit an INT'],
  ['CAST(n AS DECIMAL(5, 2))', 'does not fit a DECIMAL(5,2)'],
  ["CAST('1.0' AS INT)", 'Use try_cast()'],
  ["coalesce(none + 1, 'none')", 'Use try_cast()'],
  ["to_timestamp('2024-02-30', 'yyyy-MM-dd')", 'is not a time of the form'],
  ['try_element_at(array(1), zero)', 'counts from 1'],
  ['array(exp(n))', 'which JSON cannot hold'],
])('%s fails', (expression, message) => {
  expect(() => valueOf(expression)).toThrow(message);
});
