/** Rows under their field names, with numbers to the right. Control characters are escaped, so text stays text. */
export function formatTable(rows: readonly Readonly<Record<string, unknown>>[]): string {
  const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const columns = names.map((name) => {
    const cells = [name, ...rows.map((row) => row[name])].map(formatCell);
    const width = cells.reduce((widest, cell) => Math.max(widest, cell.length), 0);
    const isNumeric = rows.some((row) => typeof row[name] === 'number');
    return cells.map((cell) => (isNumeric ? cell.padStart(width) : cell.padEnd(width)));
  });
  return (columns[0] ?? [])
    .map((_, line) =>
      columns
        .map((cells) => cells[line])
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

function formatCell(value: unknown): string {
  if (typeof value === 'number') return formatNumber(value);
  return printable(typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));
}

/** A long fraction is rounded, but to no fewer than four decimals, so that a large amount keeps its cents. */
function formatNumber(value: number): string {
  return String(Number(Math.abs(value) < 10_000 ? value.toPrecision(8) : value.toFixed(4)));
}

/** Escapes control characters, which a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
