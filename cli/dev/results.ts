import type { ResultRow, SinkWriter } from '../../shared/ports/sink.js';
import { cosmos } from '../../shared/sinks/cosmos/cosmos.js';
import type { AppDescription } from '../app/inspect.js';
import type { Stack } from '../stack/stack.js';
import { formatTable } from '../table.js';

/** The rows in the local Cosmos DB of the queries that read any of some hubs. */
export class Results {
  private readonly tables: { query: string; container: string; sink: SinkWriter }[];

  constructor({ settings }: Stack, app: AppDescription, hubs: readonly string[]) {
    this.tables = app.queries.flatMap(({ name: query, resources }) => {
      const container = resources.find((resource) => resource.kind === 'cosmosContainer');
      if (!container || !resources.some((resource) => 'consumerGroups' in resource && hubs.includes(resource.name)))
        return [];
      const sink = cosmos(container.name, { database: container.database }).open({ settings });
      return [{ query, container: container.name, sink }];
    });
  }

  get queries(): string[] {
    return this.tables.map(({ query }) => query);
  }

  /**
   * A table of its latest rows for each query that has any, oldest window first. Rows with no window come newest
   * first, unless the order is to be the same in every run.
   */
  async format(limit: number, { isSteady = false } = {}): Promise<string> {
    const texts = await Promise.all(
      this.tables.map(async ({ query, container, sink }) => {
        const { rows } = await sink.read!({ query, limit, order: 'newest' });
        if (rows.length === 0) return '';
        const table = formatTable(isSteady || typeof rows[0].windowStart === 'string' ? sorted(rows) : rows);
        return `\n${query}, read back from the Cosmos DB container "${container}":\n${table}\n`;
      }),
    );
    return texts.join('');
  }
}

function sorted(rows: readonly ResultRow[]): readonly ResultRow[] {
  return rows.toSorted((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
}
