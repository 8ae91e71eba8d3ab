// Every write is a create, which fails if the document exists, or a replace of one exact ETag whose version is older.
// So a wrong guess at what is stored costs a read, and never a newer row. An upsert would not do: it ignores its ETag
// when the document is missing.
import type { JSONObject, OperationInput } from '@azure/cosmos';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../ports/errors.js';
import {
  type BatchId,
  type Change,
  type OutputBatch,
  type Refusal,
  subjectOf,
  type WriteListener,
} from '../../ports/sink.js';
import { inParallel } from '../../tasks/concurrency.js';
import { groupsOf } from '../../tasks/groups.js';
import { rowId } from '../ids.js';
import { Recent } from '../recent.js';
import { isSameBatch, supersedes } from '../version.js';
import { type CosmosContainer, MAX_BULK_OPERATIONS, type Outcome } from './container.js';
import { addressOf, checkFormat, keyOf, sizeFault, stampOf, toDocument, toTombstone } from './documents.js';
import type { Address, Document, Layout, Stamp } from './documents.js';
import { Throttle } from './throttle.js';

const REMEMBERED_DOCUMENTS = 50_000;
/** Rounds in a row that finish no document, before the batch is left to a later delivery. */
const MAX_IDLE_ROUNDS = 12;
const MAX_WAIT_MS = 2000;
/** Timeout, not run because of another operation, concurrent update, unavailable. */
const TRANSIENT = new Set([408, 424, 449, 503]);
/** The substatus of a 413 for an operation that came after its reply had reached 4 MB. */
const REPLY_FULL = 3402;

/** One change on its way into the container. */
interface Write {
  readonly change: Change;
  readonly address: Address;
  stamp: Stamp;
  document: Document;
  /** What to send next. A replace names the ETag that it expects. */
  next: 'read' | 'create' | { readonly etag: string } | 'done';
  /** The ETag that the document was thought to have, if it was thought to exist. */
  readonly guess: string | undefined;
  isSurprise: boolean;
  refusal?: string;
}

export class CosmosWriter {
  private readonly written = new Recent<{ readonly etag: string; readonly stamp: Stamp }>(REMEMBERED_DOCUMENTS);
  /** Whether most guesses held in the last batch. They do not after a cold start, or while instances take turns. */
  private guessesHold: boolean | undefined;
  private readonly throttle = new Throttle(() => this.failure(429));

  constructor(
    private readonly container: CosmosContainer,
    private readonly layout: Layout,
    private readonly label: string,
  ) {}

  async write(batch: OutputBatch, listener?: WriteListener): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    const refuse = ({ id }: Change, reason: string): void => {
      refusals.push({ id, reason: `${this.label} cannot store this row: ${reason}.` });
    };
    const readsFirst = !(this.guessesHold ?? batch.mode === 'append');
    let surprises = 0;
    const writeGroup = async (changes: readonly Change[]): Promise<void> => {
      const writes: Write[] = [];
      for (const change of changes) {
        try {
          writes.push(this.prepare(change, batch.id, readsFirst));
        } catch (error) {
          refuse(change, messageOf(error));
        }
      }
      await this.send(writes, batch, listener);
      for (const { change, refusal, isSurprise } of writes) {
        if (refusal) refuse(change, refusal);
        if (isSurprise) surprises++;
      }
    };
    // A chosen id that one row leaves may be the one that another takes.
    const stages = this.layout.id
      ? [true, false].map((removed) => batch.changes.filter((change) => change.removed === removed))
      : [batch.changes];
    for (const changes of stages) await inParallel(groupsOf(changes, MAX_BULK_OPERATIONS), writeGroup);
    if (batch.changes.length > 0) this.guessesHold = surprises < batch.changes.length / 2;
    return refusals;
  }

  private prepare(change: Change, batch: BatchId, readsFirst: boolean): Write {
    const ownId = rowId(batch.query, subjectOf(change));
    const address = addressOf(change.row, ownId, this.layout);
    const stamp = address.id === ownId ? stampOf(batch) : { ...stampOf(batch), rowId: ownId, shard: batch.shard };
    const document = change.removed
      ? toTombstone(address, stamp, this.layout)
      : toDocument(change.row, address, stamp, this.layout);
    const known = this.written.get(keyOf(address));
    const write: Write = { change, address, stamp, document, next: 'read', guess: known?.etag, isSurprise: false };
    if (!readsFirst) write.next = !known ? 'create' : follows(stamp, known.stamp) ? known : 'read';
    const fault = sizeFault(document);
    if (fault) this.setAside(write, fault);
    return write;
  }

  /** A crash at any point leaves some documents written. The next delivery finds their version and skips them. */
  private async send(writes: readonly Write[], batch: OutputBatch, listener?: WriteListener): Promise<void> {
    for (let pending = writes, idleRounds = 0; pending.length > 0;) {
      const outcomes = await this.throttle.send(() => this.container.bulk(pending.map(toOperation)));
      const isThrottled = outcomes.some((outcome) => outcome?.statusCode === 429);
      let waitMs = 0;
      let status: number | undefined;
      pending.forEach((write, index) => {
        const outcome: Outcome = outcomes[index] ?? { statusCode: 424 };
        if (outcome.statusCode >= 400) status = outcome.statusCode;
        if (outcome.statusCode === 429) {
          // The throttle holds the next request back.
        } else if (TRANSIENT.has(outcome.statusCode)) {
          waitMs = Math.max(waitMs, outcome.retryAfterMilliseconds || 2 ** idleRounds);
        } else if (outcome.statusCode === 413 && (write.next === 'read' || outcome.subStatusCode === REPLY_FULL)) {
          // No fault of this row, so it goes into the next request as it is.
        } else if (write.next === 'read') {
          this.afterRead(write, outcome, batch.id);
        } else {
          this.afterWrite(write, outcome, batch);
        }
      });
      const left = pending.filter((write) => write.next !== 'done');
      if (left.length < pending.length) idleRounds = 0;
      else if (!isThrottled) idleRounds++;
      if (isThrottled) await listener?.throttled();
      if (idleRounds >= MAX_IDLE_ROUNDS) throw this.failure(status);
      if (waitMs > 0) await sleep(Math.min(waitMs, MAX_WAIT_MS));
      pending = left;
    }
  }

  private afterRead(write: Write, { statusCode, resourceBody: stored }: Outcome, batch: BatchId): void {
    if (statusCode !== 404 && !(statusCode === 200 && stored?._etag)) throw this.failure(statusCode);
    const etag = statusCode === 404 ? undefined : stored?._etag;
    write.isSurprise = etag !== write.guess;
    write.next = etag === undefined ? 'create' : this.judge(write, stored!, batch) ? { etag } : 'done';
  }

  /** Whether the stored document is to be replaced. */
  private judge(write: Write, stored: Document, batch: BatchId): boolean {
    checkFormat(stored, this.label);
    const stamp = stored._tidemark;
    const isOurs = stamp?.query === batch.query;
    const isNewer = isOurs && supersedes(batch, stamp, this.label);
    const isVacant = stored._removed === true && stamp?.refusal === undefined;
    // A row may move in where one moved out in the same batch, but never the other way round.
    const movesIn = isOurs && isVacant && !write.change.removed && isSameBatch(stamp, batch);
    if (!isOurs || (stamp.rowId !== write.stamp.rowId && stamp.generation === batch.generation)) {
      if (isVacant && stamp?.shard === batch.shard && (isNewer || movesIn)) return true;
      if (!write.change.removed) write.refusal = `its id ${JSON.stringify(stored.id)} is taken by another row`;
      return false;
    }
    // An earlier delivery may have crashed before it could report this.
    if (isSameBatch(stamp, batch)) write.refusal ??= stamp.refusal;
    return isNewer || movesIn;
  }

  private afterWrite(write: Write, { statusCode, eTag }: Outcome, { mode }: OutputBatch): void {
    if (statusCode === 200 || statusCode === 201) {
      write.next = 'done';
      if (eTag && mode !== 'append') this.written.set(keyOf(write.address), { etag: eTag, stamp: write.stamp });
    } else if (write.next === 'create' ? statusCode === 409 : statusCode === 404 || statusCode === 412) {
      write.next = 'read';
    } else if ([400, 409, 413].includes(statusCode) && !write.document._removed) {
      // If the tombstone fails too, the fault is not this row's, and the batch fails.
      this.setAside(write, `Cosmos DB refused it with status ${statusCode}`);
    } else {
      throw this.failure(statusCode);
    }
  }

  /** A tombstone takes the row's place, or an older value would look current. */
  private setAside(write: Write, refusal: string): void {
    write.refusal = refusal;
    write.stamp = { ...write.stamp, refusal };
    write.document = toTombstone(write.address, write.stamp, this.layout);
  }

  private failure(status: number | undefined): Error {
    // The partitions may have split, which only a new client learns.
    if (status === 410) void this.container.close();
    const what = status === 429 ? 'is throttling writes; raise its throughput' : 'did not take a document';
    return new Error(`${this.container.title} ${what} (status ${status ?? 'unknown'})`);
  }
}

function toOperation({ next, address, document }: Write): OperationInput {
  const resourceBody = document as JSONObject;
  if (typeof next === 'object') return { operationType: 'Replace', ...address, ifMatch: next.etag, resourceBody };
  if (next === 'create') return { operationType: 'Create', partitionKey: address.partitionKey, resourceBody };
  return { operationType: 'Read', ...address };
}

/** The plain case: a later batch of the same run of the same row. Memory decides nothing else. */
function follows(stamp: Stamp, earlier: Stamp): boolean {
  return (
    stamp.number > earlier.number &&
    (['query', 'stateId', 'generation', 'rowId'] as const).every((field) => stamp[field] === earlier[field])
  );
}
