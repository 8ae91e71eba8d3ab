export interface Lazy<Value> {
  /** Opens the value on first use. A failure is not kept, so the next call tries again. */
  get(): Promise<Value>;
  /** Forgets the value, and gives it for closing if it was opened. */
  take(): Promise<Value | undefined>;
}

export function lazy<Value>(open: () => Promise<Value>): Lazy<Value> {
  let opening: Promise<Value> | undefined;
  return {
    get() {
      if (opening) return opening;
      const attempt = (opening = open());
      attempt.catch(() => {
        if (opening === attempt) opening = undefined;
      });
      return attempt;
    },
    async take() {
      const opened = opening;
      opening = undefined;
      return opened?.catch(() => undefined);
    },
  };
}
