import type { Aggregate, Cells } from '../../query/aggregate.js';

/** One group of an aggregate, outside the engine. Values count as earlier or later by the order that they are added in. */
export class Folder {
  private readonly columns: Cells<unknown>[];
  private added = 0;

  constructor(private readonly aggregate: Aggregate) {
    const { empty } = aggregate.fold;
    this.columns = typeof empty === 'function' ? [[empty()]] : empty.map((number) => [number]);
  }

  add(value: unknown): void {
    if (value === null) return;
    const place = { timeMs: this.added++, partition: '', sequenceNumber: 0, element: 0 };
    this.aggregate.check(value as never, place);
    this.aggregate.fold.add(this.columns, 0, value, place);
  }

  result(): unknown {
    return this.aggregate.fold.result(this.columns, 0);
  }
}

export function foldAll(aggregate: Aggregate, values: readonly unknown[]): unknown {
  const folder = new Folder(aggregate);
  for (const value of values) folder.add(value);
  return folder.result();
}
