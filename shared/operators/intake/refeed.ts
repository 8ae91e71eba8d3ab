import type { Reader } from '../../ports/reader.js';
import { computationOf } from '../../query/plan.js';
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
    const { latestMs, streamTimeMs, activeMs } = intake;
    const counts = { ...intake.counts };
    const lettersBefore = intake.letters.length;
    const { event, element } = letter.origin!;

    // Such a letter stands for bytes that could not be kept.
    if (event.excerpt && event.body.length === 0) return letter.message;
    let elements;
    try {
      elements = element === undefined ? this.reader.split(event.body) : this.elementsOf(event, element);
    } catch (error) {
      return blame(error);
    }
    if (element === undefined) {
      intake.add(event, 0, Infinity, elements);
    } else if (event.excerpt || this.reader.envelopes) {
      const { file, line } = event.excerpt ?? {};
      intake.add({
        ...event,
        part: { file, firstElement: element, elements, lines: line === undefined ? undefined : [line] },
      });
    } else {
      intake.add(event, element, element + 1, elements);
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
    Object.assign(intake, { latestMs, streamTimeMs, activeMs });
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

  /**
   * A letter from before `rowsAt` was right is a whole envelope. Its rows then take the places after its own, which
   * belong to its neighbours. That does no harm if it had none, or if no result row is named by its event's place.
   */
  private elementsOf(event: KeptEvent, element: number): readonly unknown[] {
    const { envelopes } = this.reader;
    const elements = this.split(event, element);
    if (!envelopes) return elements;
    const rows = envelopes.rowsOf(event.excerpt ? elements : elements.slice(element, element + 1));
    const { plan } = this.intake;
    const isAlone = !event.excerpt && elements.length === 1;
    if (rows.length <= 1 || isAlone || (plan.isSimple && computationOf(plan)?.kind === 'aggregate')) return rows;
    throw new Error(
      `It now holds ${rows.length} rows, which have no places of their own. Replay the query to count them.`,
    );
  }

  /** The query's code may change an element, so one that is asked for a second time is decoded afresh. */
  private split(event: KeptEvent, element: number): readonly unknown[] {
    let split = splits.get(event);
    if (!split || split.used.has(element)) {
      split = { elements: (this.reader.envelopes ?? this.reader).split(event.body), used: new Set() };
      splits.set(event, split);
    }
    split.used.add(element);
    return split.elements;
  }
}
