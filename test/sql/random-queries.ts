import { both, chooser, either } from './draw.js';
import { expressions } from './random-expressions.js';

/*
 * Every relation here has the columns id, time, k, n and x, so any operator can follow any other. `id` is unique, and
 * settles every tie. `isTimed` says that `time` has a watermark, and `changes` that the rows are not final.
 */

const COLUMNS = { id: 'string', time: 'timestamp', k: 'string', n: 'bigint', x: 'double' };
const START_MS = Date.UTC(2024, 5, 1);
const millis = (time) => both`${either('unix_millis', 'epoch_ms')}(${time})`;
const seconds = (count) => `INTERVAL ${count} SECONDS`;
const idOf = (...parts) =>
  parts.reduce((id, part) => both`${id} || '/' || coalesce(CAST(${part} AS STRING), '-')`, "''");

/** A query, its input in the form of a recorded case, and the kinds of operator that it has. */
export function drawCase(seed: number) {
  const choose = chooser(seed);
  const { pick, below } = choose;
  const { whole, quarters, text, test } = expressions(choose);
  const kinds = new Set<string>();
  const values = () => ({
    k: pick('a', 'a', 'b', 'b', 'Ab', null),
    n: pick(-1, 0, 1, 1, 2, 3, null),
    x: pick(null, ...[1, 2, 3].map(() => below(40) / 4)),
  });
  const filter = () => (below(3) === 0 ? both` FILTER (WHERE ${test(1)})` : '');

  const wholeAggregate = (distinct = pick('', '', 'DISTINCT ')) =>
    pick(
      () => both`count(*)${filter()}`,
      () => both`${pick('count', 'sum', 'min', 'max')}(${distinct}${whole(1)})${filter()}`,
      () => both`count(${distinct}${pick('k', 'x')})`,
    )();
  const summary = () => {
    const n = pick(
      wholeAggregate,
      wholeAggregate,
      () => both`CAST(${pick('bool_or', 'bool_and')}(${test(1)}) AS INT)`,
      () => pick(either('max_by(n, id)', 'arg_max_null(n, id)'), either('min_by(n, id)', 'arg_min_null(n, id)')),
      () => either('size(collect_set(k))', 'count(DISTINCT k)'),
      () => either('count_if(n > 0)', 'count(*) FILTER (WHERE n > 0)'),
    )();
    const x = both`${pick('sum', 'avg', 'min', 'max', 'stddev')}(${pick('', 'DISTINCT ')}${quarters(1)})${filter()}`;
    return both`CAST(${n} AS BIGINT) AS n, floor(${x} * 4 + 1e-6) / 4 AS x`;
  };
  const having = () => pick('', '', ' HAVING count(*) > 1', ' HAVING max(x) > 3');

  /** Adds the column `w` to a relation. */
  const windowed = (input) => {
    const [size, slide, offset] = pick([4, 4, 0], [5, 5, 2], [6, 2, 0], [5, 3, 1]);
    const call = `window(time, '${size} seconds', '${slide} seconds', '${offset} seconds')`;
    const last = `(epoch_ms(time) - ${offset * 1000}) // ${slide * 1000} * ${slide * 1000} + ${offset * 1000}`;
    const duck = `(SELECT * EXCLUDE (ms), {'start': epoch_ms(ms), 'end': epoch_ms(ms + ${size * 1000})} AS w FROM
      (SELECT *, ${last} - ${slide * 1000} * unnest([0, 1, 2]) AS ms FROM (${input.duck})) WHERE ms + ${size * 1000} > epoch_ms(time))`;
    return { call, duck, rows: either(`(SELECT *, ${call} AS w FROM (${input.spark}))`, duck) };
  };
  const timeOf = (w) => pick(both`${w}.start`, both`${w}."end"`, both`${w}."end" - INTERVAL 1 MILLISECOND`);
  const place = (partition) => {
    const [name, tie] = pick(['row_number', ', id'], ['rank', '']);
    return both`${name}() OVER (${partition} ORDER BY ${pick('n', 'x', 'k')} ${pick('ASC', 'DESC')} NULLS ${pick('FIRST', 'LAST')}${tie})`;
  };
  const firstFew = () => pick('place <= 2', 'place = 1', '3 > place', 'place < 4 AND x > 2');

  const stateless = {
    select: (input) =>
      both`SELECT id, time, ${text()} AS k, CAST(${whole()} % 7 AS BIGINT) AS n, ${quarters()} AS x FROM (${input})`,
    where: (input) => both`SELECT * FROM (${input}) WHERE ${test()}`,
    explode(input) {
      const outer = pick('', 'OUTER');
      const from = either(
        `LATERAL VIEW ${outer} explode(if(n > 0, array('a', 'b'), NULL)) e AS tag`,
        `${outer && 'LEFT'} JOIN (VALUES ('a'), ('b')) e(tag) ON n > 0`,
      );
      return both`SELECT ${idOf('id', 'tag')} AS id, time, tag AS k, n, x FROM (${input}) ${from}`;
    },
    reference(input) {
      const table = pick(
        'rooms',
        '(SELECT * FROM rooms WHERE n > 0)',
        '(SELECT k AS id, k, max(n) AS n FROM rooms GROUP BY k)',
      );
      const on = both`l.k ${pick('=', either('<=>', 'IS NOT DISTINCT FROM'))} r.k${pick('', ' AND l.n >= r.n', ' AND l.x > 3', ' AND r.n > 0')}`;
      const type = pick('', 'LEFT', 'RIGHT', 'SEMI', 'ANTI');
      if (/SEMI|ANTI/.test(type))
        return both`SELECT l.* FROM (${input}) l ${either('LEFT ', '')}${type} JOIN ${table} r ON ${on}`;
      const from =
        type === 'RIGHT' ? both`${table} r RIGHT JOIN (${input}) l` : both`(${input}) l ${type} JOIN ${table} r`;
      return both`SELECT ${idOf('l.id', 'r.id')} AS id, l.time, l.k, r.n, l.x FROM ${from} ON ${on}`;
    },
  };

  /** These take and give final rows that have a watermark. */
  const timed = {
    union: (input, other) =>
      both`SELECT 'l' || id AS id, time, k, n, x FROM (${input}) UNION ALL SELECT 'r' || id, time + ${seconds(below(2))}, k, n, x FROM (${other()})`,
    join(input, other) {
      const [before, after] = [below(3), below(4)];
      const bound = pick(
        `r.time BETWEEN l.time - ${seconds(before)} AND l.time + ${seconds(after)}`,
        `l.time + ${seconds(after + 1)} > r.time AND l.time < r.time + ${seconds(before)}`,
        `r.time - l.time <= ${seconds(after)} AND r.time >= l.time`,
        `r.time BETWEEN l.time AND CASE WHEN l.n > 0 THEN l.time + ${seconds(2)} WHEN l.n = 0 THEN l.time END`,
      );
      const key = pick(
        'l.k = r.k AND',
        'r.n % 2 = l.n AND',
        either('l.k <=> r.k AND', 'l.k IS NOT DISTINCT FROM r.k AND'),
        '',
      );
      const on = both`${key} ${bound}${pick('', ' AND l.x < r.x + 3', ' AND l.n > 0', ' AND r.n > 0')}`;
      return joined(both`(${input})`, both`(${other()})`, on);
    },
    'join of windows'(input, other) {
      const side = (rows) =>
        both`(SELECT *, ${either("window(time, '2 seconds')", 'epoch_ms(time) // 2000')} AS w FROM (${rows}))`;
      return joined(side(input), side(other()), 'l.w = r.w AND l.k = r.k');
    },
    'chain of joins'(input, other) {
      const near = (a, b) =>
        `${a}.k = ${b}.k AND ${a}.time BETWEEN ${b}.time - ${seconds(1)} AND ${b}.time + ${seconds(2)}`;
      return both`SELECT ${idOf('a.id', 'b.id', 'c.id')} AS id, a.time, a.k, b.n, c.x FROM (${input}) a
        ${pick('', 'LEFT')} JOIN (${other()}) b ON ${near('b', 'a')} ${pick('', 'LEFT')} JOIN alarms c ON ${near('c', pick('a', 'b'))}`;
    },
    window(input) {
      const { call, duck, rows } = windowed(input);
      const [from, key, w] =
        below(3) === 0
          ? [rows, 'w', 'w']
          : [either(`(${input.spark})`, duck), either(call, 'w'), either('window', 'w')];
      return both`SELECT ${idOf(millis(both`${w}.start`), 'k')} AS id, ${timeOf(w)} AS time, k, ${summary()} FROM ${from} GROUP BY ${key}, k${having()}`;
    },
    session(input) {
      const marked = `SELECT *, time > lag(time) OVER (PARTITION BY k ORDER BY time, id) + ${seconds(2)} AS starts FROM (${input.duck})`;
      const numbered = `SELECT *, count(*) FILTER (WHERE starts) OVER (PARTITION BY k ORDER BY time, id) AS number FROM (${marked})`;
      const [start, end] = [
        either('session_window.start', 'min(time)'),
        either('session_window.end', `max(time) + ${seconds(2)}`),
      ];
      return both`SELECT ${idOf(millis(start), 'k')} AS id, ${pick(start, end)} AS time, k, ${summary()}
        FROM (${either(input.spark, numbered)}) GROUP BY k, ${either("session_window(time, '2 seconds')", 'number')}`;
    },
    'group by time': (input) =>
      both`SELECT ${idOf(millis('time'))} AS id, time, max(k) AS k, ${summary()} FROM (${input}) GROUP BY time`,
    over(input) {
      const by = () => pick('PARTITION BY k', 'PARTITION BY n > 0, k', '');
      const frame = () =>
        pick(
          'time',
          'time, n NULLS FIRST',
          `time RANGE BETWEEN ${seconds(4)} PRECEDING AND ${pick('CURRENT ROW', `${seconds(1)} PRECEDING`)}`,
          `time, id DESC ROWS BETWEEN ${pick('UNBOUNDED', 2)} PRECEDING AND ${pick('CURRENT ROW', '1 PRECEDING')}`,
        );
      const n = pick(
        () => both`${wholeAggregate('')} OVER (${by()} ORDER BY ${frame()})`,
        () => both`${pick('row_number()', 'lag(n)', 'lag(n, 2, 9)')} OVER (${by()} ORDER BY time, id)`,
        () => both`rank() OVER (${by()} ORDER BY time)`,
        () =>
          both`${pick('first_value', 'last_value')}(n${pick('', ' IGNORE NULLS')}) OVER (${by()} ORDER BY time, id DESC ROWS 2 PRECEDING)`,
        () => 'sum(n) OVER (PARTITION BY time)',
      )();
      return both`SELECT id, time, k, CAST(${n} AS BIGINT) AS n, ${pick('sum', 'max')}(x) OVER (${by()} ORDER BY ${frame()}) AS x FROM (${input})`;
    },
    'rank by time': (input) =>
      both`SELECT id, time, k, CAST(place AS BIGINT) AS n, x FROM (SELECT *, ${place('PARTITION BY time')} AS place FROM (${input})) WHERE ${firstFew()}`,
    'rank by window': (input) =>
      both`SELECT ${idOf('id', millis('w.start'))} AS id, ${timeOf('w')} AS time, k, CAST(place AS BIGINT) AS n, x
        FROM (SELECT *, ${place(pick('PARTITION BY w', 'PARTITION BY k, w.start'))} AS place FROM ${windowed(input).rows}) WHERE ${firstFew()}`,
  };

  function joined(left, right, on) {
    const type = pick('INNER', 'LEFT', 'RIGHT', 'FULL', 'SEMI', 'ANTI');
    kinds.add(type);
    if (/SEMI|ANTI/.test(type))
      return both`SELECT id, time, k, n, x FROM ${left} l ${either('LEFT ', '')}${type} JOIN ${right} r ON ${on}`;
    const time = { INNER: pick('l.time', 'r.time'), LEFT: 'l.time', RIGHT: 'r.time', FULL: 'coalesce(l.time, r.time)' }[
      type
    ];
    const where = pick('', '', ' WHERE r.n IS NULL', ' WHERE l.x > 2');
    return both`SELECT ${idOf('l.id', 'r.id')} AS id, ${time} AS time, coalesce(l.k, r.k) AS k, l.n, r.x FROM ${left} l ${type} JOIN ${right} r ON ${on}${where}`;
  }

  /** These take any rows, and give changing ones. */
  const changing = {
    aggregate: (input) =>
      both`SELECT ${idOf('g')} AS id, max(time) AS time, g AS k, ${summary()} FROM (SELECT *, ${text(1)} AS g FROM (${input})) GROUP BY g${having()}`,
    total: (input) =>
      both`SELECT 'all' AS id, min(time) AS time, min(k) AS k, ${summary()} FROM (${input})${pick('', ' WHERE n > 99')}`,
    top: (input) =>
      both`SELECT id, time, k, CAST(place AS BIGINT) AS n, x FROM (SELECT *, ${place(pick('PARTITION BY k', ''))} AS place FROM (${input})) WHERE ${firstFew()}`,
    limit: (input) => both`(SELECT * FROM (${input}) ORDER BY x DESC NULLS LAST, id LIMIT ${below(6)})`,
    distinct: (input) =>
      both`SELECT ${idOf('k', 'n')} AS id, CAST(NULL AS TIMESTAMP) AS time, k, n, 1e0 AS x FROM (SELECT DISTINCT k, n FROM (${input}))`,
    'window of any rows'(input) {
      const { rows } = windowed(input);
      return both`SELECT ${idOf(millis('w.start'))} AS id, w.start AS time, max(k) AS k, ${summary()} FROM ${rows} GROUP BY w`;
    },
  };

  const apply = (operators, input, other?) => {
    const kind = pick(...Object.keys(operators));
    kinds.add(kind);
    return operators[kind](input, other);
  };
  const final = (depth) =>
    depth === 0
      ? either(`SELECT * FROM ${pick('readings', 'alarms')}`)
      : apply(pick(timed, timed, stateless), final(depth - 1), () => final(below(depth)));

  let query = final(below(4));
  const changes = below(2) * (1 + below(3));
  for (let step = 0; step < changes; step++)
    query = apply(step === 0 ? changing : pick(changing, changing, stateless), query);
  const { spark, duck } = both`SELECT id, ${millis('time')} AS ms, k, n, x FROM (${query})`;

  const tables = Object.fromEntries(
    ['readings', 'alarms'].map((name) => [
      name,
      // Times tie, fall on the edges of windows, and are up to two seconds out of order.
      Array.from({ length: 24 }, (_, at) => ({
        id: `${name[0]}${at}`,
        time: new Date(START_MS + at * 1000 + below(4) * 500).toISOString(),
        ...values(),
      })),
    ]),
  );
  const steps = [0, 6, 12, 18].flatMap((at) =>
    Object.entries(tables).map(([stream, rows]) => ({ stream, input: rows.slice(at, at + 6) })),
  );
  const rooms = [{ k: 'a', n: 1, x: 0.5 }, values(), values(), values()].map((row, at) => ({ id: `m${at}`, ...row }));
  const stream = { columns: COLUMNS, time: 'time', delayMs: 2000 };
  return {
    sql: spark.replaceAll('"end"', 'end'),
    duck,
    kinds,
    mode: changes > 0 ? 'update' : pick('append', kinds.has('session') ? 'append' : 'update'),
    streams: { readings: stream, alarms: stream },
    references: { rooms },
    steps,
    tables: { ...tables, rooms },
  };
}
