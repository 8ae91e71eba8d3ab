/** A map that also keeps its keys in order, so that reading a range does not cost more as the map grows. */
export class OrderedMap<Value> extends Map<string, Value> {
  readonly #order: string[] = [];

  static from<Value>(entries: Iterable<[string, Value]>): OrderedMap<Value> {
    const map = new OrderedMap<Value>();
    for (const [key, value] of entries) map.set(key, value);
    return map;
  }

  override set(key: string, value: Value): this {
    if (!this.has(key)) this.#order.splice(this.#placeOf(key), 0, key);
    return super.set(key, value);
  }

  override delete(key: string): boolean {
    if (this.has(key)) this.#order.splice(this.#placeOf(key), 1);
    return super.delete(key);
  }

  override clear(): void {
    this.#order.length = 0;
    super.clear();
  }

  range(from: string, toExclusive: string, limit: number): Value[] {
    const start = this.#placeOf(from);
    return this.#order.slice(start, Math.min(start + limit, this.#placeOf(toExclusive))).map((key) => this.get(key)!);
  }

  /** The index of the first key that is not below `key`. */
  #placeOf(key: string): number {
    let [low, high] = [0, this.#order.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#order[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
