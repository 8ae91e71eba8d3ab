/** Holds something of which only a few may be open at once, and can give it up between uses. */
export interface Sitter {
  leave(): Promise<void>;
}

/**
 * A sitter keeps its seat between uses until another wants it. So none waits for one that is itself waiting, and
 * readers that each need several partitions cannot lock each other out.
 */
export class Seats {
  /** Whether each is in use now. The one that has been unused for longest comes first. */
  private readonly taken = new Map<Sitter, boolean>();
  private readonly waiting: { readonly sitter: Sitter; readonly admit: (ousted?: Sitter) => void }[] = [];

  constructor(private readonly count: number) {}

  /** If `keeps` holds for the result, the seat stays in use. The sitter must then come again or free it, and wait for no other. */
  async use<Result>(sitter: Sitter, work: () => Promise<Result>, keeps: (result: Result) => boolean): Promise<Result> {
    let isKept = false;
    try {
      if (!this.taken.get(sitter)) await this.sit(sitter);
      const result = await work();
      isKept = keeps(result);
      return result;
    } finally {
      this.taken.delete(sitter);
      this.taken.set(sitter, isKept);
      this.admitWaiting();
    }
  }

  /** For a sitter that is done, and has left. */
  free(sitter: Sitter): void {
    this.taken.delete(sitter);
    this.admitWaiting();
  }

  private async sit(sitter: Sitter): Promise<void> {
    const ousted = await new Promise<Sitter | undefined>((admit) => {
      this.waiting.push({ sitter, admit });
      this.admitWaiting();
    });
    await ousted?.leave();
  }

  private admitWaiting(): void {
    while (this.waiting.length > 0) {
      const { sitter, admit } = this.waiting[0];
      const hasRoom = this.taken.has(sitter) || this.taken.size < this.count;
      const ousted = hasRoom ? undefined : [...this.taken].find(([, isUsed]) => !isUsed)?.[0];
      if (!hasRoom && !ousted) return;
      if (ousted) this.taken.delete(ousted);
      this.taken.set(sitter, true);
      this.waiting.shift();
      admit(ousted);
    }
  }
}
