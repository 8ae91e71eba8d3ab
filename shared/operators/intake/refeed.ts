import type { Reader } from '../../ports/reader.js';
import { blame, type Letter } from '../dead-letter.js';
import type { Intake } from './intake.js';
import type { KeptEvent } from '../item.js';

/** A body's elements, for as long as its letters are in memory, and which of them have been handed out. */
const splits = new WeakMap<KeptEvent, { readonly elements: readonly unknown[]; readonly used: Set<number> }>();

const MOST_SIBLINGS = 16;

/** Feeds dead letters to one intake, which keeps no trace of those that stay dead. */
export class Refeed {
  private readonly reader: Reader<unknown>;

  constructor(private readonly intake: Intake) {
    this.reader = intake.source.reader;
  }

  /** Gives the reason if the letter stays dead. */
  add(letter: Letter): string | undefined {
    const { intake } = this;
    const { latestMs, vouchedMs, activeMs } = intake;
    const counts = { ...intake.counts };
    const lettersBefore = intake.letters.length;
    const { event, element } = letter.origin!;

    let elements;
    try {
      elements = element === undefined ? this.reader.split(event.body) : this.split(event, element);
    } catch (error) {
      return blame(error);
    }
    const { file, line } = event.excerpt ?? {};
    if (file !== undefined) {
      const lines = line === undefined ? undefined : [line];
      const part = { file, firstElement: element ?? 0, elements, lines, endsFile: true, holdsWatermark: false };
      intake.add({ ...event, part });
    } else {
      if (event.excerpt) elements = Object.assign([], { [element!]: elements[0] });
      intake.add(event, element, element === undefined ? undefined : element + 1, elements);
    }

    const read = intake.counts.read - counts.read;
    if (read === 0 && element !== undefined) return 'The body no longer decodes to this element.';
    const again = intake.letters.at(lettersBefore);
    if (read !== 1 || !again?.canRetry) {
      intake.activeMs = Math.max(activeMs, intake.activeMs);
      return undefined;
    }
    intake.letters.length = lettersBefore;
    Object.assign(intake.counts, counts);
    Object.assign(intake, { latestMs, vouchedMs, activeMs });
    return again.message;
  }

  /** The letter without the rest of a long array, which each retry would otherwise store again. Call it before `add`. */
  narrow(letter: Letter): Letter {
    const { partition, event, element } = letter.origin!;
    if (element === undefined || event.excerpt) return letter;
    try {
      const elements = this.split(event, element);
      splits.get(event)!.used.delete(element);
      if (elements.length <= MOST_SIBLINGS) return letter;
      const body = this.reader.bytesOf(elements[element]);
      return { ...letter, origin: { partition, element, event: { ...event, body, excerpt: {} } } };
    } catch {
      // `add` reports a body that no longer decodes.
      return letter;
    }
  }

  /** The query's code may change an element, so one that is asked for a second time is decoded afresh. */
  private split(event: KeptEvent, element: number): readonly unknown[] {
    let split = splits.get(event);
    if (!split || split.used.has(element)) {
      split = { elements: this.reader.split(event.body), used: new Set() };
      splits.set(event, split);
    }
    split.used.add(element);
    return split.elements;
  }
}
