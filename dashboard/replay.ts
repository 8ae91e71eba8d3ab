import { goTo, type Place } from './address.js';
import { asFailure, get, post } from './api.js';
import { showDialog, showFailure } from './dialog.js';
import { byId, type Content, element, empty, fill, having, loading, onTyping } from './dom.js';
import { counted, timeIn } from './format.js';
import { withCode } from './health.js';
import type { ResetPreview } from './replies.js';

const [from, force, start] = [
  byId('replay-from', 'input'),
  byId('replay-force', 'input'),
  byId('replay-start', 'button'),
];
let query = '';
let previews = 0;

onTyping(from, () => {
  force.checked = false;
  void preview();
});
// What is on screen no longer says what the button would do.
from.addEventListener('input', () => {
  start.disabled = true;
  previews++;
});
force.onchange = preview;

/** A preview reads from the source, so it is made when the tab opens or the choice changes, and is not polled. */
export function openReplay(place: Place): void {
  query = place.query!;
  const time = new Date(place.from ?? NaN);
  from.value = Number.isNaN(time.getTime()) ? '' : time.toISOString().slice(0, 19);
  force.checked = false;
  void preview();
}

async function preview(): Promise<void> {
  const round = ++previews;
  const request = { query, from: timeIn(from), force: force.checked };
  start.disabled = true;
  if (from.validity.badInput)
    return fill(byId('preview'), empty('The time is not complete', 'Finish it, or clear it.'));
  fill(byId('preview'), loading());
  const parameters = { from: request.from, force: String(request.force) };
  const reply = await get<ResetPreview>(['queries', query, 'reset'], parameters).catch(asFailure);
  if (round !== previews) return;
  const isFailure = reply instanceof Error;
  byId('replay-forcing').hidden = !request.force && (isFailure || !reply.needsForce);
  if (isFailure) return fill(byId('preview'), empty('There is no preview', reply.message, 'error'));
  fill(byId('preview'), describe(reply));
  having(start, { disabled: reply.needsForce && !request.force, onclick: () => replay(request, reply) });
}

function describe({ events, recomputes, keeps, loses, leftovers }: ResetPreview): Content {
  const part = (tone: string, title: string, sentences: readonly string[]): Content =>
    sentences.length > 0 &&
    element(
      `section.effect.${tone}`,
      element('h3', title),
      element('ul', ...sentences.map((each) => element('li', withCode(each)))),
    );
  return [
    element('p.message', `This replay reads ${counted(events, 'event')} from the source.`),
    part('error', 'It loses', loses),
    part('error', 'It leaves behind', leftovers),
    part('good', 'It computes again', recomputes),
    part('idle', 'It leaves alone', keeps),
  ];
}

async function replay(
  { query, ...choice }: { query: string; from?: string; force: boolean },
  { events, loses, leftovers }: ResetPreview,
): Promise<void> {
  const name = having(element('input'), { required: true, autocomplete: 'off', ariaLabel: 'Name of the query' });
  name.oninput = () => name.setCustomValidity(name.value.trim() === query ? '' : `Type ${query}.`);
  const content = [
    element(
      'p',
      `It drops the state and reads ${counted(events, 'event')} again. New events wait until it has caught up.`,
    ),
    [...loses, ...leftovers].map((sentence) => element('p.error', sentence)),
    element('p.muted', 'Type the name of the query to go on.'),
    name,
  ];
  if (!(await showDialog({ title: `Replay ${query}?`, content, action: 'Replay' }))) return;
  start.disabled = true;
  const status = await post(['queries', query, 'reset'], { confirm: query, ...choice }).catch((error: unknown) =>
    showFailure('The replay did not start', error),
  );
  if (status) goTo({ query });
  else await preview();
}
