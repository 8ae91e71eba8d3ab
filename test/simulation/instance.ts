import { Engine } from '../../shared/engine/engine.js';
import { StateLimitError } from '../../shared/engine/errors.js';
import type { SinkWriter } from '../../shared/ports/sink.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import type { Reset } from './operator.js';
import { isExpected, MAX_SKEW_MS, Process } from './process.js';
import { SITES } from './queries.js';
import { REMOVALS_FROM } from './sink.js';
import type { World } from './world.js';

/** One process: the real engine, on ports that are slow and fail. */
export class Instance extends Process<World> {
  /** The reset that it is carrying out. */
  reset: Reset | undefined;
  /** The batch and row that it was about to send when its life ran out. */
  diedAt: string | undefined;
  protected readonly engine: Engine;

  constructor(
    world: World,
    /** It is killed rather than send more of one shard's rows than this. */
    private readonly lifeRows = Infinity,
  ) {
    super(world);
    const { dice, faults, scheduler, scenario, senders, plan } = world;
    const skewMs = faults.fires('skewed clock') ? dice.between(-MAX_SKEW_MS, MAX_SKEW_MS) : 0;
    const ports = {
      store: this.store(),
      sink: this.sink(),
      environment: { settings: {}, loadSites: () => this.call('reference', () => SITES) },
      clock: { now: () => scheduler.nowMs + skewMs, sleep: (ms) => scheduler.sleep(ms) },
      random: dice.random,
      hostWaitMs: world.hostWaitMs,
    };
    const folder = this.folder(senders.folder);
    const files = { label: 'files', folder, reader: plan.source.reader, settleMs: scenario.settleMs };
    const source = scenario.files ? new FileLog({ ...ports, query: plan.name }, files) : this.hub(senders.hub);
    const read = source.read.bind(source);
    source.read = async function* (partition, from, end) {
      for await (const events of read(partition, from, end)) yield senders.noteBatch(partition, events);
    };
    this.engine = new Engine(plan, { ...ports, source });
  }

  protected mayThrow(error: Error): boolean {
    const { world } = this;
    if (/replay of query "q" has stopped/.test(error.message)) return (world.isOvertaken = true);
    const mayPass =
      error instanceof StateLimitError ? world.scenario.tightEntries > 0 : /kept adding/.test(error.message);
    return isExpected(error) || (mayPass && !world.isRecovering);
  }

  private sink(): SinkWriter {
    const sink = this.world.sink.open((request) => this.write('sink', request));
    const sent = new Map<number, number>();
    return {
      write: (batch) => {
        const { id, part, changes } = batch;
        sent.set(id.shard, (sent.get(id.shard) ?? 0) + (id.number < REMOVALS_FROM ? changes.length : 0));
        if (!this.isDead && sent.get(id.shard)! > this.lifeRows) {
          this.diedAt = `row ${part?.from ?? 0} of batch ${id.generation} ${id.shard} ${id.number}`;
          this.die();
        }
        return sink.write(batch);
      },
    };
  }

  protected override committing<Result>(commit: () => Promise<Result>): () => Promise<Result> {
    const { store, resets, scheduler } = this.world;
    const { reset } = this;
    return async () => {
      const before = store.control?.generation ?? 1;
      const committed = await commit();
      if (store.control?.generation > before) resets.set(before + 1, { ...reset!, committedMs: scheduler.nowMs });
      return committed;
    };
  }
}
