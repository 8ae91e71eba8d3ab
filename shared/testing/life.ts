/** The process that a test pretends to run has died. */
class Crash extends Error {
  override readonly name = 'Crash';
}

/** The life of one pretended process. Once it is over, none of its calls reaches a port. */
export class Life {
  private writesLeft = Infinity;

  get isOver(): boolean {
    return this.writesLeft <= 0;
  }

  endAfter(writes: number): void {
    this.writesLeft = writes;
  }

  /** The last write succeeds, and its reply is never heard. */
  guard<Port extends object>(port: Port, writes: readonly (keyof Port)[]): Port {
    return new Proxy(port, {
      get: (target, name) => {
        const method: unknown = Reflect.get(target, name);
        if (typeof method !== 'function') return method;
        return async (...parameters: unknown[]) => {
          if (this.isOver) throw new Crash();
          if (writes.includes(name as keyof Port)) this.writesLeft--;
          const result: unknown = await Reflect.apply(method, target, parameters);
          if (this.isOver) throw new Crash();
          return result;
        };
      },
    });
  }
}
