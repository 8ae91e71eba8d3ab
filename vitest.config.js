import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^tidemark$/, replacement: source('shared/index.ts') },
      { find: /^tidemark\/testing$/, replacement: source('shared/testing/index.ts') },
      // The product loads SQL with require(), which cannot read TypeScript.
      { find: /^\.\/load\.cjs$/, replacement: source('test/sql/load.ts') },
    ],
  },
  // Timeouts only catch a hang: no test asserts on speed.
  test: { include: ['test/**/*.test.ts'], testTimeout: 180_000, hookTimeout: 180_000, maxWorkers: 2 },
});
