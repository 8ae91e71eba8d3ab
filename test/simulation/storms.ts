import { Host } from './host.js';
import { command, disturb, soon } from './operator.js';
import { DEVICES, TICK_MS } from './queries.js';
import type { World } from './world.js';

const SHORT_MS = 150_000;
const BURSTS = 6;
const MINUTE_MS = 60_000;

/** A few bursts of events, ticks and commands, which race with each other. */
export async function shortStorm(world: World): Promise<void> {
  const { scheduler, dice, scenario, senders } = world;
  const host = new Host(world);
  const send = () => {
    const partition = senders.anyPartition();
    senders.sendAny(partition);
    if (!scenario.files) host.wake(partition);
  };
  for (let burst = 0; burst < BURSTS; burst++) {
    scheduler.after(dice.between(0, SHORT_MS), () => {
      for (let events = dice.between(1, 4); events > 0; events--) soon(world, send);
      for (let ticks = dice.pick([0, 0, 1, 1, 1, 2]); ticks > 0; ticks--) command(world, (engine) => engine.tick());
      soon(world, () => disturb(world));
    });
  }
  await scheduler.sleep(SHORT_MS + 20_000);
}

/** Hundreds of events or thousands, in stretches of live running, backlog, history and silence. */
export class LongStorm {
  private readonly host: Host;
  /** Each partition's share of the events. Some get few, and some none. */
  private readonly weights: number[];
  /** Ticks that have nothing to do would take most of the run's time. */
  private ticksSeldom = false;

  constructor(private readonly world: World) {
    this.host = new Host(world);
    this.weights = world.senders.partitions.map((_, at) => (at === 0 ? 30 : world.dice.pick([30, 30, 10, 1, 0])));
  }

  async run(): Promise<void> {
    const { scheduler, dice, faults, scenario } = this.world;
    let isOver = false;
    const tick = () => {
      if (isOver) return;
      if (!this.ticksSeldom || dice.chance(0.1)) command(this.world, (engine) => engine.tick());
      scheduler.after(TICK_MS, tick);
    };
    scheduler.after(dice.between(0, TICK_MS), tick);

    const events = scenario.events / 4;
    if (faults.fires('history')) await (scenario.files ? this.uploadHistory(events) : this.sendHistory(events));
    for (let stretch = 0; stretch < 3; stretch++) {
      if (faults.fires('backlog after a stop')) await this.stopped(1.5 * events);
      else if (faults.fires('backlog after an outage')) await this.outage(1.5 * events);
      else await this.live(events / 2, 1500);
      if (faults.fires('long silence')) await this.seldomTicking(() => scheduler.sleep(10 * MINUTE_MS));
      if (faults.fires('late upload')) await this.lateUpload();
      for (let times = 0; times < 3; times++) {
        disturb(this.world);
        await this.live(dice.between(0, 8), 3000);
      }
    }
    isOver = true;
  }

  private async live(events: number, apartMs: number): Promise<void> {
    const { scheduler, dice, senders } = this.world;
    for (let sent = 0; sent < events; sent++) {
      await scheduler.sleep(dice.between(0, 2 * apartMs));
      const partition = this.anyPartition();
      senders.sendAny(partition);
      this.wake(partition);
    }
  }

  private async stopped(events: number): Promise<void> {
    await this.insist((engine) => engine.stop());
    await this.seldomTicking(() => this.live(events, 4000));
    await this.insist((engine) => engine.resume());
  }

  private async outage(events: number): Promise<void> {
    const { dice, downUntilMs } = this.world;
    const service = dice.pick(['store', 'sink'] as const);
    downUntilMs.set(service, Infinity);
    await this.seldomTicking(() => this.live(events, 4000));
    downUntilMs.delete(service);
  }

  /** Each partition is in order, and has a sender of its own who runs up to a minute behind the others. */
  private async sendHistory(events: number): Promise<void> {
    const { scheduler, dice, senders } = this.world;
    const lagsMs = this.weights.map(() => dice.pick([0, 0, 20_000, MINUTE_MS]));
    const [firstMs, apartMs] = [scheduler.nowMs - 60 * MINUTE_MS, dice.pick([100, 1500])];
    const sends = Array.from({ length: events }, async (_, at) => {
      const partition = this.anyPartition();
      const time = Math.round(firstMs + (at / events) * 30 * MINUTE_MS);
      await scheduler.sleep(at * apartMs + lagsMs[partition]);
      senders.sendOld(partition, [{ time, device: dice.pick(DEVICES) }], { isHistory: true });
      this.wake(partition);
    });
    await Promise.all(sends);
    // An old stream can go on after a pause.
    if (!dice.chance(0.5)) return;
    await scheduler.sleep(3 * MINUTE_MS);
    senders.sendOld('0', [{ time: firstMs + 40 * MINUTE_MS, device: 'a' }]);
    this.wake('0');
  }

  /** All at once and in any order, or in order and one every few seconds. */
  private async uploadHistory(events: number): Promise<void> {
    const { scheduler, dice, senders } = this.world;
    const firstMs = scheduler.nowMs - 60 * MINUTE_MS;
    const files = Array.from({ length: Math.ceil(events / 5) }, (_, file) =>
      Array.from({ length: 5 }, (_, line) => ({
        time: firstMs + Math.round(((5 * file + line) / events) * 30 * MINUTE_MS),
        device: dice.pick(DEVICES),
      })),
    );
    const isAtOnce = dice.chance(0.5);
    while (files.length > 0) {
      senders.sendOld('0', files.splice(isAtOnce ? dice.between(0, files.length - 1) : 0, 1)[0]);
      if (!isAtOnce) await scheduler.sleep(5000);
    }
  }

  /** A device that was offline sends its last ten minutes. */
  private async lateUpload(): Promise<void> {
    const { scheduler, dice, senders } = this.world;
    const [partition, device, nowMs] = [this.anyPartition(), dice.pick(DEVICES), scheduler.nowMs];
    for (let time = nowMs - 10 * MINUTE_MS; time < nowMs; time += dice.between(5000, 80_000)) {
      senders.sendOld(partition, [{ time, device }]);
    }
    this.wake(partition);
    await scheduler.sleep(1000);
  }

  private async seldomTicking(work: () => Promise<void>): Promise<void> {
    this.ticksSeldom = true;
    await work();
    this.ticksSeldom = false;
  }

  private async insist(work: Parameters<typeof command>[1]): Promise<void> {
    while (!(await this.world.anyInstance().invoke(work))) await this.world.scheduler.sleep(5000);
  }

  private anyPartition(): string {
    let left = this.world.dice.random() * this.weights.reduce((a, b) => a + b);
    return String(this.weights.findIndex((weight) => (left -= weight) < 0));
  }

  private wake(partition: string): void {
    if (!this.world.scenario.files) this.host.wake(partition);
  }
}
