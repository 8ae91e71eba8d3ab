import type { SourceEvent, SourceLog } from '../../shared/ports/source.js';
import type { Process, Surroundings } from './process.js';

type Instance = Process<Surroundings>;

interface World extends Surroundings {
  readonly scenario: { readonly isLong: boolean };
  readonly hostStopsMs: number;
  readonly senders: {
    readonly hub: SourceLog;
    noteBatch(partition: string, events: readonly SourceEvent[]): readonly SourceEvent[];
  };
  anyInstance(): Instance;
}

interface Owner {
  readonly instance: Instance;
  next: number;
  isBusy: boolean;
}

/** The Event Hub trigger, with all that the Functions host is known to do to a partition. */
export class Host {
  private readonly owners = new Map<string, Owner>();
  private readonly checkpoints = new Map<string, number>();

  constructor(private readonly world: World) {}

  /** The partition has new events. */
  wake(partition: string): void {
    const { scheduler, dice, scenario } = this.world;
    const owner = this.owners.get(partition);
    if (!owner || owner.instance.isDead || owner.instance.isFrozen) return this.reassign(partition);
    if (owner.isBusy) return;
    owner.isBusy = true;
    const waitMs = dice.pick(scenario.isLong ? [0, 5000, 10_000] : [0, 0, 0, 2000, 40_000]);
    scheduler.after(waitMs * dice.random(), () => this.pump(partition, owner));
  }

  private reassign(partition: string): void {
    const owner = { instance: this.world.anyInstance(), next: this.checkpoints.get(partition) ?? 0, isBusy: true };
    this.owners.set(partition, owner);
    this.world.scheduler.after(0, () => this.pump(partition, owner));
  }

  /** An owner that has been replaced still finishes its batch, and then moves the checkpoint, perhaps backwards. */
  private async pump(partition: string, owner: Owner): Promise<void> {
    const { faults, dice } = this.world;
    const isOwner = () => this.owners.get(partition) === owner;
    for (let batch; isOwner() && (batch = await this.receive(partition, owner.next));) {
      if (faults.fires('two owners')) this.reassign(partition);
      if (!(await this.deliver(partition, batch, owner.instance)))
        return isOwner() ? this.reassign(partition) : undefined;
      owner.next = batch.at(-1).sequenceNumber + 1;
      this.checkpoints.set(partition, owner.next);
      if (faults.fires('batch redelivered with other boundaries')) owner.next -= dice.between(1, 6);
    }
    owner.isBusy = false;
  }

  private async receive(partition: string, sequenceNumber: number): Promise<readonly SourceEvent[] | undefined> {
    for await (const events of this.world.senders.hub.read(partition, { sequenceNumber, element: 0 }, Infinity)) {
      return this.world.senders.noteBatch(partition, events.slice(0, this.world.dice.between(1, 6)));
    }
    return undefined;
  }

  /** True if the host moves on, which it also does when it gives up on a batch. */
  private async deliver(partition: string, batch: readonly SourceEvent[], instance: Instance): Promise<boolean> {
    const { faults, scheduler } = this.world;
    for (let waitMs = 1000; !faults.fires('batch skipped'); waitMs = Math.min(3 * waitMs, 30_000)) {
      if (scheduler.nowMs > this.world.hostStopsMs) break;
      if (await instance.invoke((engine) => engine.process(partition, batch))) break;
      if (instance.isDead) return false;
      await scheduler.sleep(waitMs);
    }
    return true;
  }
}
