import type { SourceLog, Topology } from '../ports/source.js';
import { type NamedSource, type Plan, sourceAt } from '../query/plan.js';
import { all } from '../tasks/concurrency.js';
import { groupBy } from '../tasks/group-by.js';

/** The logs of a query's sources as one, whose partitions are named `SOURCE/PARTITION` if there are several. */
export function mergeLogs(plan: Plan, open: (source: NamedSource) => SourceLog): SourceLog {
  if (plan.sources.length === 1) return open(plan.source);
  const logs = new Map(plan.sources.map((source) => [source, withPrefix(source.prefix, open(source))]));
  const of = (partition: string): SourceLog => logs.get(sourceAt(plan, partition))!;
  return {
    of,
    async topology(): Promise<Topology> {
      const parts = await all([...logs.values()].map((log) => log.topology()));
      const identity = JSON.stringify(parts.map((part) => part.identity));
      return { identity, partitions: parts.flatMap(({ partitions }) => partitions), parts };
    },
    extent: (partition) => of(partition).extent(partition),
    read: (partition, from, end) => of(partition).read(partition, from, end),
    locate: (partition, enqueuedMs) => of(partition).locate(partition, enqueuedMs),
    close: async () => void (await all([...logs.values()].map((log) => log.close()))),
  };
}

/** The log that has a partition, with the optional methods of its kind. */
export function logOf(source: SourceLog, partition: string): SourceLog {
  return source.of?.(partition) ?? source;
}

export function bySource(plan: Plan, partitions: readonly string[]): Map<NamedSource, string[]> {
  return groupBy(partitions, (partition) => sourceAt(plan, partition));
}

function withPrefix(prefix: string, log: SourceLog): SourceLog {
  const bare = (partition: string): string => partition.slice(prefix.length);
  return {
    async topology() {
      const topology = await log.topology();
      return { ...topology, partitions: topology.partitions.map((partition) => prefix + partition) };
    },
    extent: (partition) => log.extent(bare(partition)),
    read: (partition, from, end) => log.read(bare(partition), from, end),
    locate: (partition, enqueuedMs) => log.locate(bare(partition), enqueuedMs),
    enqueuedMsOf: log.enqueuedMsOf && ((partition, at) => log.enqueuedMsOf!(bare(partition), at)),
    edge: log.edge && ((partition) => log.edge!(bare(partition))),
    isReceiving: log.isReceiving && ((partition) => log.isReceiving!(bare(partition))),
    tidy: log.tidy && ((partition, position) => log.tidy!(bare(partition), position)),
    close: () => log.close(),
  };
}
