import { byId, element, fill, link } from './dom.js';
import { counted, number, seconds } from './format.js';
import { badge, figure, outcomeBar, toneOf, TONES, withCode } from './health.js';
import type { Figures, QueryStatus } from './replies.js';

/** All the queries, those in trouble first. */
export function showOverview(statuses: readonly QueryStatus[]): void {
  const known = statuses.flatMap(({ progress }) => progress ?? []);
  const total = (of: (figures: Figures) => number): number => known.reduce((sum, each) => sum + of(each), 0);
  const troubled = statuses.filter((status) => ['error', 'warning'].includes(toneOf(status))).length;
  const withLetters = known.filter(({ deadLetters }) => deadLetters.unresolved > 0).length;
  const isLagKnown = known.every(({ lagEvents }) => lagEvents !== null);
  const oldest = Math.max(0, ...known.map(({ lagSeconds }) => lagSeconds ?? 0));
  const letters = total(({ deadLetters }) => deadLetters.unresolved);
  fill(
    byId('totals'),
    figure('Need attention', number(troubled), `of ${statuses.length} ${statuses.length === 1 ? 'query' : 'queries'}`),
    figure('Dead letters', number(letters), letters > 0 ? `in ${withLetters} of them` : 'Nothing is set aside'),
    figure(
      'Events read',
      number(total(({ counts }) => counts.read)),
      `${counted(
        total(({ emittedRows }) => emittedRows),
        'row',
      )} emitted`,
    ),
    figure(
      'Events unread',
      number(isLagKnown ? total(({ lagEvents }) => lagEvents!) : null),
      oldest > 0
        ? `The oldest for ${seconds(oldest)}`
        : isLagKnown
          ? 'The queries are keeping up'
          : 'A source cannot be read',
    ),
  );
  const rank = (status: QueryStatus): number => TONES.indexOf(toneOf(status));
  fill(byId('query-cards'), statuses.toSorted((a, b) => rank(a) - rank(b)).map(card));
}

function card(status: QueryStatus): HTMLElement {
  const { query, plan, diagnosis, progress } = status;
  const figures = {
    Read: number(progress?.counts.read),
    'Dead letters': number(progress?.deadLetters.unresolved),
    Unread: number(progress?.lagEvents),
    Rows: number(progress?.emittedRows),
  };
  return link(
    `a.card.query.${toneOf(status)}`,
    { query },
    element('div.heading', element('h2', query), badge(status)),
    element('p.muted', `${plan.source} → ${plan.sink}`),
    element('p.message', withCode(diagnosis[0].message)),
    progress && outcomeBar(progress),
    element(
      'dl',
      ...Object.entries(figures).map(([title, value]) => element('div', element('dt', title), element('dd', value))),
    ),
  );
}
