/** An edge that passes through a layer takes this share of a box's width. graph.css has the same figure. */
const PASSING_WIDTH = 0.125;

/**
 * Puts a plan's nodes in layers, each node just above the first that reads it. A layer has its `cells` from left to
 * right, their `width` in boxes, and the `edges` down to the next layer, whose ends are shares of the whole width.
 */
export function layOut(graph) {
  const heights = graph.map(() => 0);
  for (let at = graph.length - 1; at >= 0; at--) {
    for (const { from } of graph[at].inputs) heights[from] = Math.max(heights[from], heights[at] + 1);
  }

  const feedersOf = ({ at, isPassing }) => (isPassing ? [at] : graph[at].inputs.map(({ from }) => from));
  const layers = [];
  for (let nodes = [graph.length - 1]; nodes.length > 0;) {
    const { cells, width } = spread(nodes.map((at) => ({ at, isPassing: heights[at] > layers.length })));
    const edges = (layers[0]?.cells ?? []).flatMap((reader) =>
      feedersOf(reader).map((at, place, { length }) => ({
        from: cells[nodes.indexOf(at)].middle,
        // Each input has a place of its own, so that both sides of a self-join show.
        to: reader.middle + (reader.share / 2) * ((place + 0.5) / length - 0.5),
      })),
    );
    layers.unshift({ cells, width, edges });
    nodes = [...new Set(cells.flatMap(feedersOf))];
  }
  return layers;
}

function spread(cells) {
  const widthOf = (some) => some.reduce((sum, { isPassing }) => sum + (isPassing ? PASSING_WIDTH : 1), 0);
  const width = widthOf(cells);
  const placed = cells.map((cell, place) => {
    const share = widthOf([cell]) / width;
    return { ...cell, share, middle: widthOf(cells.slice(0, place)) / width + share / 2 };
  });
  return { cells: placed, width };
}
