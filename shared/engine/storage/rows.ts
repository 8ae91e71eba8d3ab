import { StoredDataError, unseal } from '../../codec/envelope.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { PageRequest, Store, StoredRow, StoreRow } from '../../ports/store.js';

/** The rows in a range of keys, read a page at a time. With `grows`, the pages double up to the usual size. */
export async function* rowsIn(
  store: Store,
  space: string,
  range: Omit<PageRequest, 'continuation'>,
  { grows = false } = {},
): AsyncGenerator<StoredRow> {
  let { limit } = range;
  let continuation: string | undefined;
  do {
    const page = await store.page(space, { ...range, limit, continuation });
    yield* page.rows;
    continuation = page.continuation;
    if (grows && page.rows.length > 0) limit = Math.max(limit, Math.min(2 * limit, BUDGETS.pageRows));
  } while (continuation !== undefined);
}

/** For a row that no result depends on, so that one which cannot be read is as good as none. */
export function metaUnlessDamaged<Meta>({ key, data }: StoreRow): Meta | undefined {
  try {
    return unseal<Meta>(data, key).meta;
  } catch (error) {
    if (error instanceof StoredDataError) return undefined;
    throw error;
  }
}
