import { readdirSync, readFileSync } from 'node:fs';
import { QueryError } from 'tidemark';
import { expect, test } from 'vitest';
import { Catalog } from '../../shared/sql/functions/catalog.js';
import { compileToPrint } from '../../shared/sql/printed.js';
import { chooser } from './draw.js';
import { queryOf, tables } from './tables.js';

const ROUNDS = Number(process.env.SQL_FUZZ ?? 2000);
const folder = new URL('../conformance/sql-cases/', import.meta.url);
const cases = readdirSync(folder).map((file) => JSON.parse(readFileSync(new URL(file, folder), 'utf8')));
const split = (text) => text.match(/'[^']*'|\w+|\S/g);
const queries = cases.flatMap(({ sql }) => (sql ? [split(sql.replace(/--.*/, ''))] : []));
const words = [
  ...queries.flat(),
  ...cases.flatMap(({ expressions = {} }) => Object.keys(expressions).flatMap(split)),
  ...[
    '`',
    '"',
    "'",
    '\\',
    '/*',
    '--',
    '\0',
    '😀',
    '\ud800',
    ':p',
    '1e999',
    '__proto__',
    'constructor',
    '``',
    '9'.repeat(40),
  ],
];

/** Anything but a plan or an error that points at the text fails the test. */
function verdictOn(text, define = () => queryOf(text, 'update')) {
  try {
    define();
    return 'accepted';
  } catch (error) {
    if (error instanceof QueryError && /\.\n\n.*\n *\^$|[?…]\n\n.*\n *\^$|^Query "test"/.test(error.message))
      return error.message;
    throw new Error(`${JSON.stringify(text.slice(0, 600))} gave ${error.stack}`, { cause: error });
  }
}

test('a query with words changed, moved, repeated or left out gives a plan or a clear error', () => {
  const { pick, below } = chooser(1);
  let accepted = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const tokens = [...pick(...queries)];
    for (let edits = 1 + below(2); edits > 0; edits--) {
      const [place, other] = [below(tokens.length), pick(...queries)];
      const start = below(other.length);
      const put = pick([], [words[below(words.length)]], [pick(...tokens)], other.slice(start, start + 1 + below(8)));
      tokens.splice(place, below(3), ...put);
    }
    if (verdictOn(tokens.join(round % 20 === 0 ? '' : ' ')) === 'accepted') accepted++;
  }
  expect(accepted).toBeGreaterThan(ROUNDS / 20);
});

test('any function of any arguments is refused, or gives values, or fails with a sentence', () => {
  const { pick, below } = chooser(2);
  const names = new Catalog().names();
  const data = [
    { n: 7, x: -2.5, s: 'a(😀', b: true, at: new Date(1e12), list: [2, null], o: { a: 1 } },
    { n: 2n ** 62n, x: 1e300, s: '', b: false, at: new Date(-6e13), list: [], o: { a: null } },
    {},
  ];
  const leaves =
    "n|n|x|s|s|b|at|list|o|NULL|0|-1|2|1.50|'1'|'a'|'yyyy'|DATE '2024-02-29'|INTERVAL 1 DAY|INTERVAL 1 MONTH|array()".split(
      '|',
    );
  const types = 'INT BIGINT DOUBLE STRING DATE TIMESTAMP BOOLEAN DECIMAL(4,1) ARRAY<STRING>'.split(' ');
  const term = (depth) =>
    depth === 0
      ? pick(...leaves)
      : pick(
          () => `${pick(...names)}(${Array.from({ length: pick(1, 1, 2, 2, 3) }, () => term(below(depth)))})`,
          () => `${pick(...names)}(${term(depth - 1)})`,
          () =>
            `(${term(below(depth))} ${pick(...'+ - * / % div || = < <=> AND LIKE RLIKE'.split(' '))} ${term(below(depth))})`,
          () => `CAST(${term(depth - 1)} AS ${pick(...types)})`,
        )();
  let values = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const text = `SELECT ${term(1 + below(3))} AS v FROM data WHERE row = ${below(3)}`;
    verdictOn(text, () => {
      const { rows } = compileToPrint(text, { data: data.map((each, row) => ({ ...each, row })) }, {}, false);
      let result;
      try {
        result = rows.rows(new Map());
      } catch (error) {
        if (error.constructor === Error && error.message.endsWith('.')) return;
        throw error;
      }
      for (const { v } of result) if (v === undefined || Number.isNaN(v?.valueOf())) throw new Error(`It gave ${v}.`);
      values++;
    });
  }
  expect(values).toBeGreaterThan(ROUNDS / 10);
});

const repeat = (count, make, separator = ', ') => Array.from({ length: count }, (_, at) => make(at)).join(separator);
const views = (count, body) =>
  `WITH v0 AS (SELECT level AS a FROM readings), ${repeat(count, (at) => `v${at + 1} AS (${body(`v${at}`)})`)} SELECT * FROM v${count}`;

// Each would take years, or the whole stack, if its limit were missing.
test.each([
  ['long text', `SELECT '${'a'.repeat(100_000)}'`, 'more than 100000 characters'],
  ['brackets', `SELECT ${'('.repeat(50_000)}`, 'nests more than 200'],
  ['brackets in FROM', `SELECT 1 FROM ${'('.repeat(50_000)}`, 'nests more than 200'],
  ['NOT', `SELECT ${'NOT '.repeat(20_000)}true`, 'nests more than 200'],
  ['signs', `SELECT ${'- '.repeat(20_000)}level`, 'nests more than 200'],
  ['a long sum', `SELECT ${repeat(20_000, () => '1', '+')}`, 'nests more than 200'],
  ['casts', `SELECT 1${'::int'.repeat(10_000)}`, 'nests more than 200'],
  ['types', `SELECT NULL::${'ARRAY<'.repeat(10_000)}`, 'nests more than 200'],
  ['joins', `SELECT 1 FROM ${repeat(5000, () => 'rooms')}`, 'nests more than 200'],
  ['unions', repeat(2000, () => 'SELECT id FROM readings', ' UNION ALL '), 'more than 300 tables'],
  [
    'views that double their rows',
    views(60, (last) => `SELECT * FROM ${last} UNION ALL SELECT * FROM ${last}`),
    'more than 300 tables',
  ],
  ['views that double their columns', views(60, (last) => `SELECT *, * FROM ${last}`), 'too large'],
  [
    'views that double a struct',
    views(60, (last) => `SELECT named_struct('l', a, 'r', a) AS a FROM ${last}`),
    'more than 2000 fields',
  ],
  [
    'aliases that double',
    `SELECT level AS a0, ${repeat(60, (at) => `a${at} + a${at} AS a${at + 1}`)} FROM readings`,
    'too large',
  ],
  [
    'the subject of CASE',
    `SELECT ${'CASE '.repeat(40)}level${' WHEN 1 THEN 2 WHEN 2 THEN 1 END'.repeat(40)} FROM readings`,
    'too large',
  ],
  [
    'constants that grow',
    `SELECT ${'replace('.repeat(40)}'aa'${", 'a', 'aaaaaaaa')".repeat(40)} FROM readings`,
    'too large',
  ],
  ['views that double an expression', views(60, (last) => `SELECT a + a AS a FROM ${last} WHERE a > 0`), 'accepted'],
  ['a long list', `SELECT id FROM readings WHERE level IN (${repeat(10_000, (at) => at)})`, 'accepted'],
  ['a long OR', `SELECT id FROM readings WHERE ${repeat(2000, (at) => `level = ${at}`, ' OR ')}`, 'accepted'],
  [
    'a long CASE',
    `SELECT CASE level ${repeat(2000, (at) => `WHEN ${at} THEN 'a'`, ' ')} END AS v FROM readings`,
    'accepted',
  ],
  ['the deepest sum', `SELECT ${repeat(190, () => 'level', ' % ')} AS v FROM readings`, 'accepted'],
])('a large text meets a limit, or is planned: %s', (_, text, verdict) => {
  expect(verdictOn(text, () => queryOf(text, 'append', tables))).toContain(verdict);
});
