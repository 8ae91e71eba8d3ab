import { eventHub, stream } from 'tidemark';
import { expect, test } from 'vitest';
import { queryOf, Reading, readings, tables } from './tables.js';

const all = {
  ...tables,
  mapped: readings.map((row) => row),
  untimed: stream(eventHub('untimed', { schema: Reading })),
};
const TOTALS = '(SELECT device, count(*) AS n FROM readings GROUP BY device)';

test('an error shows its line with a caret', () => {
  expect(() => queryOf('SELECT id,\n\ttmep + 1\nFROM readings')).toThrow(
    'There is no column "tmep". Did you mean "temp"?\n\n  2 |  tmep + 1\n       ^',
  );
});

// The caret must stand under the word after §.
test.each([
  ['SELECT id, §FROM readings', 'Expected an expression'],
  ["SELECT §'open FROM readings", 'never ends'],
  ['SELECT * FROM §reading', 'Did you mean "readings"?'],
  ['SELECT r.§devcie FROM readings r', 'Did you mean "device"?'],
  ['SELECT meta.§batery FROM readings', 'Did you mean "battery"?'],
  ['SELECT §uper(id) FROM readings', 'Did you mean "upper"?'],
  ['SELECT §id FROM readings r JOIN alarms a USING (device)', 'Write r.id or a.id'],
  ['SELECT r.id, §a.id FROM readings r JOIN alarms a USING (device)', 'two columns named "id"'],
  ['SELECT id §+ site FROM readings', 'Join text with ||'],
  ['SELECT id FROM readings WHERE §level', 'WHERE takes a BOOLEAN'],
  ["SELECT id FROM readings WHERE time §> 'today'", '"today" is used as TIMESTAMP'],
  ['SELECT §round() FROM readings', 'takes 1 to 2 arguments'],
  ["SELECT id §RLIKE 'a++' FROM readings", 'cannot be used'],
  ["SELECT §date_format(time, 'YYYY') FROM readings", 'Use the letters yMdHhmsSaE'],
  ['SELECT time §- time AS gap FROM readings', 'Use timestampdiff'],
  ['SELECT §site, count(*) FROM readings GROUP BY device', 'neither in GROUP BY nor inside an aggregate'],
  ['SELECT id FROM readings WHERE §count(*) > 1', 'Use HAVING'],
  ['SELECT max(§count(*)) FROM readings', 'Compute it in a subquery'],
  ['SELECT id FROM readings WHERE device IN (§SELECT device FROM rooms)', 'LEFT SEMI JOIN'],
  ['SELECT §:limit', 'Give it in the option `parameters`'],
  ['SELECT * FROM §mapped', 'in the option `schemas`'],
  ['SELECT * FROM §rooms', 'reads no stream'],
  ['SELECT device FROM readings §UNION ALL SELECT device FROM rooms', 'cannot mix a stream with a reference'],
  ['SELECT room FROM rooms §LEFT JOIN readings USING (device)', 'Put the stream on the left'],
  [
    'SELECT r.id FROM readings r §LEFT JOIN alarms a ON r.id = a.id AND a.time > r.time',
    'does not say how late a match can be',
  ],
  [`SELECT n FROM ${TOTALS} §JOIN alarms USING (device)`, 'is a running total'],
  ['SELECT §lag(id) OVER (ORDER BY temp) AS was FROM readings', 'only with ORDER BY the event time'],
  ['SELECT §sum(temp) OVER (PARTITION BY device) AS total FROM readings', 'only with ORDER BY the event time'],
  [
    'SELECT sum(temp) OVER (ORDER BY time ROWS BETWEEN 1 PRECEDING AND 1 §FOLLOWING) FROM readings',
    'have not come yet',
  ],
  ['SELECT §rank() OVER (ORDER BY temp) AS place FROM readings', 'WHERE place <= 10'],
  ['SELECT count(*) FROM readings §GROUP BY device', "Or use mode 'update'"],
  ["SELECT count(*) FROM untimed §GROUP BY window(time, '1 hour')", 'no watermark closes this window'],
  ["SELECT count(*) FROM readings GROUP BY §window(time, '1 month')", 'calendar_window'],
  ["SELECT §session_window(time, '1 hour') FROM readings", 'can only be grouped by'],
])('%s', (marked, message) => {
  const define = () => queryOf(marked.replace('§', ''), 'append', all);
  expect(define).toThrow(message);
  try {
    define();
  } catch (error) {
    const [line, caret] = error.message.split('\n').slice(-2);
    expect(line.slice(caret.length - 1, caret.length + 5)).toBe(marked.split('§')[1].slice(0, 6));
  }
});
