import { byId, element, fill, shape } from './dom.js';
import { number, timeOfDay } from './format.js';
import { layOut } from './layers.js';

/** Draws the plan from its sources down to its sink. Boxes are HTML, so that their text wraps, and the edges are SVG. */
export function showGraph(graph) {
  const layers = layOut(graph);
  const rows = layers.flatMap(({ cells, edges }) => [
    element(
      'div.layer',
      cells.map(({ at, isPassing }) => (isPassing ? element('div.passing') : box(graph[at], graph))),
    ),
    edges.length > 0 && curves(edges),
  ]);
  const widest = Math.max(...layers.map(({ width }) => width));
  byId('plan').style.setProperty('--boxes', widest);
  fill(byId('plan'), rows);
}

function box({ name, isSource, steps, inputs, rowsIn, rowsOut, stateEntries, watermark }, graph) {
  const ways = inputs.flatMap((input) => {
    const title = inputs.length > 1 && `${input.side ?? 'from'}: ${graph[input.from].name}`;
    return [title && element('li.from', title), ...input.steps.map((step) => element('li.muted', breakable(step)))];
  });
  const figures = [
    [isSource ? 'Read' : 'In', number(rowsIn)],
    [isSource ? 'Accepted' : 'Out', number(rowsOut)],
    !isSource && ['State', number(stateEntries)],
    watermark && ['Watermark', timeOfDay(watermark)],
  ].filter(Boolean);
  const content = [
    element('h3', name),
    element('ol', ways, ...steps.map((step) => element('li', breakable(step)))),
    element(
      'dl',
      figures.map(([title, value]) => element('div', element('dt', title), element('dd', value))),
    ),
  ];
  return element('div.cell', element(isSource ? 'article.node.source' : 'article.node', content));
}

/** In a narrow box, a call breaks after a bracket and not inside a name. */
function breakable(call) {
  return call.split(/(?<=\()/).flatMap((part) => [part, element('wbr')]);
}

/** The strip between two layers. It stretches with them, so nothing has to be measured. */
function curves(edges) {
  const paths = edges.map(({ from, to }) => shape('path', { d: `M${from} 0C${from} 0.6 ${to} 0.4 ${to} 1` }));
  return shape('svg', { viewBox: '0 0 1 1', preserveAspectRatio: 'none', 'aria-hidden': 'true' }, paths);
}
