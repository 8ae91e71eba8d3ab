import { byId, element, empty, fill, table } from './dom.js';
import { bytes, dateTime, NONE, number, seconds, timeOfDay } from './format.js';
import { showGraph } from './graph.js';

const MARKS = { info: 'i', warning: '!', error: '×' };

const PARTITION_COLUMNS = [
  { title: 'Partition', cell: (each) => each.partition },
  { title: 'Position', isNumber: true, cell: (each) => number(each.position) },
  { title: 'Lag', isNumber: true, cell: (each) => number(each.lagEvents) },
  { title: 'Lag time', isNumber: true, cell: (each) => seconds(each.lagSeconds) },
  { title: 'Retention left', isNumber: true, cell: retentionLeft },
  { title: 'Watermark (UTC)', isNumber: true, cell: (each) => dateTime(each.watermark) },
];

export function showQueries(statuses, selected) {
  const links = statuses.map(({ query, state, diagnosis }) => {
    const tone = state === 'running' && diagnosis[0].severity === 'warning' ? 'warning' : state;
    const link = element('a', element(`span.dot.${tone}`), query);
    return Object.assign(link, {
      href: `#${new URLSearchParams({ query })}`,
      title: state,
      ariaCurrent: query === selected ? 'page' : null,
    });
  });
  fill(byId('queries'), links);
}

export function showStatus({ query, state, diagnosis, progress, lastError, plan }) {
  document.title = `${query} · Tidemark`;
  byId('name').textContent = query;
  byId('route').textContent = `${plan.source} → ${plan.sink} · ${plan.mode} mode`;
  fill(byId('state'), element(`span.badge.${state}`, state));

  const past = lastError &&
    !lastError.ongoing && {
      severity: 'info',
      message: `The last error was at ${dateTime(lastError.lastTime)} UTC.`,
      remedy: lastError.message,
    };
  fill(byId('diagnosis'), [...diagnosis, ...(past ? [past] : [])].map(finding));
  byId('figures').hidden = !progress;
  fill(byId('figures'), progress ? figures(progress) : []);
  fill(byId('partitions'), progress ? table(PARTITION_COLUMNS, progress.partitions) : empty('No partitions to show'));
  showGraph(plan.graph);
}

function finding({ severity, message, remedy }) {
  const mark = Object.assign(element('span.mark', MARKS[severity]), { role: 'img', ariaLabel: severity });
  const text = element('div', element('p.message', withCode(message)), remedy && element('p.muted', withCode(remedy)));
  return element(`div.finding.${severity}`, mark, text);
}

/** A command, or the source that is waited for. Other backticks may be part of an event. */
function withCode(text) {
  return text
    .split(/`((?:tidemark |(?<=waits for `))[^`]*)`/)
    .map((part, at) => (at % 2 === 1 ? element('code', part) : part));
}

function figures({ counts, watermark, watermarkDelaySeconds, stateEntries, stateBytes, emittedRows, pendingRows }) {
  const outcomes = ['accepted', 'filtered', 'late', 'rejected', 'lost'].filter((name) => counts[name] > 0);
  return [
    [
      'Events read',
      number(counts.read),
      outcomes.map((name) => `${number(counts[name])}\u00a0${name}`).join(' · ') || 'None yet',
    ],
    ['Watermark', timeOfDay(watermark), watermark ? `UTC, ${seconds(watermarkDelaySeconds)} ago` : 'None'],
    ['State entries', number(stateEntries), `${bytes(stateBytes)} stored`],
    ['Rows emitted', number(emittedRows), `${number(pendingRows)} pending`],
  ].map(([title, value, detail]) =>
    element('div.card', element('h3', title), element('p.value', value), element('p.muted', detail)),
  );
}

function retentionLeft({ lagEvents, retentionLeftSeconds }) {
  if (lagEvents === 0) return NONE;
  return retentionLeftSeconds === null ? 'unknown' : `≥ ${seconds(retentionLeftSeconds)}`;
}
