/** The rows that only one side has, a line each. Their order does not matter. */
export function compare(where, expected, actual, { tolerance = 1e-6, peer = 'Spark' } = {}) {
  const extra = [...actual];
  const missing = expected.filter((row) => {
    const at = extra.findIndex((candidate) => same(row, candidate, tolerance));
    return at < 0 || !extra.splice(at, 1);
  });
  return [
    ...missing.map((row) => `${where}: only ${peer} has    ${JSON.stringify(row)}`),
    ...extra.map((row) => `${where}: only Tidemark has ${JSON.stringify(row)}`),
  ];
}

function same(a, b, tolerance) {
  if (typeof a === 'number' && typeof b === 'number') {
    // The floor is for a sum that cancels to 0 here and to rounding noise there.
    return Math.abs(a - b) <= Math.max(tolerance * Math.max(Math.abs(a), Math.abs(b)), 1e-12);
  }
  if (!a || !b || typeof a !== 'object' || typeof b !== 'object') return a === b;
  const fields = Object.keys(a);
  return fields.length === Object.keys(b).length && fields.every((field) => same(a[field], b[field], tolerance));
}
