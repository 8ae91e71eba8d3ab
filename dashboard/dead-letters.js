import { get, post } from './api.js';
import { showDialog, showFailure } from './dialog.js';
import { button, byId, element, empty, fill, table } from './dom.js';
import { bytes, dateTime, NONE, seconds } from './format.js';
import { Pager } from './pager.js';

const PAGE_LETTERS = 20;
const SHOWN_BYTES = 65_536;

const COLUMNS = [
  {
    title: '',
    cell: (letter) =>
      Object.assign(
        button('Open', () => open(letter.id)),
        { title: `${current.query} ${letter.id}` },
      ),
  },
  { title: 'Set aside (UTC)', cell: (letter) => dateTime(letter.setAsideTime) },
  { title: 'Reason', cell: (letter) => element('span.badge.warning', letter.reason) },
  { title: 'Cause', cell: (letter) => letter.message },
  { title: 'Body', cell: (letter) => element('code', letter.bodyPreview) },
];

const SOURCE_COLUMN = { title: 'Source', cell: (letter) => letter.source ?? NONE };

let current;
let hasFailed = false;

const pager = new Pager(byId('letter-pages'), {
  load: (continuation) => get(['queries', current.query, 'dead-letters'], { limit: PAGE_LETTERS, continuation }),
  show({ deadLetters }) {
    hasFailed = false;
    const expired = current.progress?.deadLetters.expired;
    const kept = `Each is kept for ${seconds(current.plan.keepDeadLettersSeconds)}.`;
    const note = element('p.note', expired ? `${kept} So far, ${expired} expired unresolved.` : kept);
    const none = empty('No dead letters', 'Events that are invalid or late are kept here, with their bytes.');
    const hasSeveralSources = current.plan.graph.filter(({ isSource }) => isSource).length > 1;
    const columns = hasSeveralSources ? COLUMNS.toSpliced(2, 0, SOURCE_COLUMN) : COLUMNS;
    fill(byId('letters'), deadLetters.length > 0 ? [table(columns, deadLetters), note] : none);
  },
  fail(notice) {
    hasFailed = true;
    fill(byId('letters'), notice);
  },
});

/** Listing costs more than the status, so it is done again only when the counts have moved. */
export function followDeadLetters(status) {
  const versionOf = ({ progress }) => JSON.stringify([progress?.generation, progress?.deadLetters]);
  const before = current;
  current = status;
  if (status.query !== before?.query) {
    fill(byId('letters'), empty('', 'Loading…'));
    pager.restart();
  } else if (hasFailed || versionOf(status) !== versionOf(before)) {
    pager.reload();
  }
}

async function open(id) {
  const path = ['queries', current.query, 'dead-letters'];
  try {
    const letter = await get([...path, id]);
    const action = letter.canRetry && 'Process again';
    if (!(await showDialog({ title: `Dead letter ${id}`, content: describe(letter), action, cancel: 'Close' }))) return;
    const [result] = (await post([...path, 'retry'], { ids: [id] }))?.results ?? [];
    if (result?.outcome === 'dead') showFailure('It is still a dead letter', result);
  } catch (error) {
    showFailure('That did not work', error);
  }
  pager.reload();
}

function describe({ message, partition, sequenceNumber, element: index, file, line, expiresTime, bodyBase64 }) {
  const parts = file === null ? { partition, 'sequence number': sequenceNumber, element: index } : { file, line };
  const origin = Object.entries(parts).flatMap(([name, value]) => (value === null ? [] : `${name} ${value}`));
  const body = Uint8Array.from(atob(bodyBase64), (character) => character.charCodeAt(0));
  const size = bytes(body.length) + (body.length > SHOWN_BYTES ? ', shown in part' : '');
  return [
    element('p', message),
    element('pre', textOf(body.subarray(0, SHOWN_BYTES), body.length > SHOWN_BYTES)),
    element('p.muted', [...origin, size].join(' · '), element('br'), `Expires ${dateTime(expiresTime)} UTC`),
  ];
}

/** Bytes that are not UTF-8 are shown in hexadecimal. */
function textOf(body, isCut) {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(body, { stream: isCut });
  } catch {
    return Array.from(body, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
  }
}
