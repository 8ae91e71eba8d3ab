/** Lets many callers share one call. None gets an answer that was asked for before it asked. */
export class SharedCall<Result> {
  private current: Promise<Result> | undefined;
  private next: Promise<Result> | undefined;

  constructor(private readonly call: () => Promise<Result>) {}

  get(): Promise<Result> {
    if (this.next) return this.next;
    if (!this.current) return (this.current = this.call().finally(() => (this.current = undefined)));
    const again = (): Promise<Result> => {
      this.next = undefined;
      return this.get();
    };
    return (this.next = this.current.then(again, again));
  }
}
